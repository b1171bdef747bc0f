"""A Griffe extension for the manual's API reference."""

import griffe


class DefaultsFromSignatures(griffe.Extension):
    """Give each parameter its own default and plain type. Griffe gives all names of one entry those of the first."""

    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        if not obj.docstring or not isinstance(obj, griffe.Class | griffe.Function):
            return
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                for described in section.value:
                    if described.name in obj.parameters:
                        parameter = obj.parameters[described.name]
                        described.default = parameter.default
                        if str(parameter.annotation) in ("bool", "int", "float", "str"):
                            described.annotation = parameter.annotation
