"""An optimizer of your own, for a comparison:

ng-ofs benchmark ofs_smoke --imports examples/own_optimizer.py --optimizers OneSwap,UMDAUPLSDist --out runs/own
"""

import nevergrad as ng


@ng.optimizers.registry.register
class OneSwap(ng.optimization.Optimizer):
    """Replaces one pick of the best selection so far."""

    def _internal_ask_candidate(self) -> ng.p.Parameter:
        child = self.current_bests["minimum"].parameter.spawn_child()
        child.mutate()
        return child
