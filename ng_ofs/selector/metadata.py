"""Which of the arguments of `fit` go to the estimator, the splitter and the scorer."""

import inspect
from dataclasses import dataclass
from typing import Any

from sklearn import get_config
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from ng_ofs.errors import notice
from ng_ofs.selector.composites import final_step_prefix


@dataclass(frozen=True)
class Metadata:
    """The keyword arguments of the estimator's `fit`, of the splitter's `split` and of the scorer, for all rows."""

    fit: dict[str, Any]
    split: dict[str, Any]
    score: dict[str, Any]

    @property
    def weights(self) -> Any:
        """The weights of the rows, or None."""
        return self.score.get("sample_weight", self.fit.get("sample_weight"))


def router_for(estimator: Any, cv: Any, scoring: Any) -> MetadataRouter:
    """Return scikit-learn's description of the metadata that the three ask for."""
    scorer = estimator if scoring is None else check_scoring(estimator, scoring)
    router = MetadataRouter(owner="FeatureSelector")
    for name, consumer, method in (
        ("estimator", estimator, "fit"),
        ("splitter", cv, "split"),
        ("scorer", scorer, "score"),
    ):
        mapping = MethodMapping().add(caller="fit", callee=method).add(caller="fit_transform", callee=method)
        router.add(method_mapping=mapping, **{name: consumer})
    return router


def route(estimator: Any, cv: Any, scoring: Any, groups: Any, params: dict[str, Any]) -> Metadata:
    """Share out the arguments of `fit`: as requested if metadata routing is enabled, and else by their names."""
    split = {"groups": groups}
    if get_config()["enable_metadata_routing"]:
        router = router_for(estimator, cv, scoring)
        if groups is not None and router.consumes("fit", ["groups"]):
            params = params | split
        routed = process_routing(router, "fit", **params)
        return Metadata(dict(routed.estimator.fit), split | dict(routed.splitter.split), dict(routed.scorer.score))
    weights = params.get("sample_weight", params.get(f"{final_step_prefix(estimator)}sample_weight"))
    if weights is None:
        return Metadata(params, split, {})
    scorer = estimator.score if scoring is None else check_scoring(estimator, scoring)
    if "sample_weight" in inspect.signature(getattr(scorer, "_score_func", scorer)).parameters:
        return Metadata(params, split, {"sample_weight": weights})
    notice("The scorer takes no sample_weight, so the weights count in the fits but not in the scores of the folds.")
    return Metadata(params, split, {})
