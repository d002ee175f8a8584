"""The table of settings as `param` parameters, for the dashboard's state and for notebooks."""

from typing import Any

import param

from ubb84.request.setting_table import SPECS
from ubb84.request.spec import Spec


class _NumberOrMore(param.Number):
    """For a setting that also takes a word, or a number for each intensity."""

    def _validate(self, value: Any) -> None:
        if isinstance(value, str | tuple):
            SPECS[str(self.name)].check(value)
        else:
            super()._validate(value)


def parameter_of(spec: Spec, **options: Any) -> Any:
    """With the setting's default, its range as bounds, and its help as `doc`."""
    shared = {"default": spec.default, "label": spec.label, "doc": spec.help, **options}
    if spec.choices:
        return param.Selector(objects=list(spec.choices), **shared)
    shared["allow_None"] = spec.default is None
    if spec.integer:
        return param.Integer(bounds=(int(spec.low), int(spec.high)), **shared)
    kind = _NumberOrMore if spec.word or spec.by_intensity else param.Number
    return kind(bounds=(spec.low, spec.high), **shared)
