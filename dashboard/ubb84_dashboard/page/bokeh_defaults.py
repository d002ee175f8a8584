"""Make Bokeh remember the defaults of its properties.

It copies and validates a default at every read, and Panel reads every property of every model
about ten times to open a page. That was a third of the server's work.
"""

from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor

_IMMUTABLE = (type(None), bool, int, float, str)


@cache
def remember_defaults() -> None:
    """Only those that all models of a class share: not those of a theme or a function."""
    work_out = getattr(PropertyDescriptor, "_get_default", None)
    if work_out is None:  # a later Bokeh is merely as slow as it likes
        return
    known: dict[tuple[type, str], Any] = {}

    def default_of(descriptor: PropertyDescriptor[Any], model: HasProps) -> Any:
        if vars(model).get("__themed_values__"):
            return work_out(descriptor, model)
        if (key := (type(model), descriptor.name)) in known:
            return known[key]
        value = work_out(descriptor, model)
        if type(value) in _IMMUTABLE and not descriptor.has_unstable_default(model):
            known[key] = value
        return value

    PropertyDescriptor._get_default = default_of  # type: ignore[method-assign, assignment]
