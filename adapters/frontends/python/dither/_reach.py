"""Which instruments a setter or a getter speaks to, found without calling it."""
import functools
import io
import socket
import sys
import types
from collections.abc import Iterator
from typing import Any

# The attributes by which PyMeasure's and QCoDeS's objects lead to their hardware.
_LEADS_ON = frozenset(
    "parent adapter connection source _source _wrapped_parameter root_instrument visa_handle "
    "_instrument _parent _socket".split()
)
_COMPUTING = frozenset([*sys.stdlib_module_names, "numpy", "scipy", "pandas", "dither"])
_DRIVER_LIBRARIES = frozenset(["pymeasure", "qcodes", "pyvisa", "serial"])
_MOST_OBJECTS = 2000
_MOST_ITEMS = 64


def is_visa(thing: object) -> bool:
    return _has(thing, "read_raw") and _has(thing, "resource_name")


def is_serial(thing: object) -> bool:
    return _has(thing, "reset_input_buffer") and _has(thing, "in_waiting")


def _has(thing: object, name: str) -> bool:
    """Unlike hasattr, this runs no property."""
    return hasattr(type(thing), name) or name in _own(thing)


def _own(thing: object) -> dict[str, Any]:
    try:
        return dict(object.__getattribute__(thing, "__dict__"))
    except (AttributeError, TypeError):
        return {}


def _is_connection(thing: object) -> bool:
    return not isinstance(thing, type | types.ModuleType) and (
        is_visa(thing) or is_serial(thing) or isinstance(thing, socket.socket)
    )


def _package_of(thing: object) -> str:
    if isinstance(thing, types.ModuleType):
        return thing.__name__.split(".")[0]
    owner = thing if isinstance(thing, type | types.FunctionType) else type(thing)
    return str(owner.__module__).split(".")[0]


def _may_be_hardware(thing: object) -> bool:
    if isinstance(thing, type | types.FunctionType):
        return False
    is_console = thing is sys.stdout or thing is sys.stderr
    is_file = isinstance(thing, io.IOBase) and not is_console
    return is_file or _package_of(thing) == "ctypes" or _package_of(thing) not in _COMPUTING


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):
            yield constant


def _used_by(function: types.FunctionType, names: set[str]) -> Iterator[object]:
    own = set(_names_in(function.__code__))
    names |= own
    yield from (function.__globals__[name] for name in own & function.__globals__.keys())
    yield from function.__defaults__ or ()
    yield from (function.__kwdefaults__ or {}).values()
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # It has no value yet.
            continue


def _parts_of(thing: object, names: set[str]) -> Iterator[object]:
    """Follow only attributes that some code on the way names, which adds its own to `names`."""
    if isinstance(thing, types.FunctionType):
        if _package_of(thing) not in _COMPUTING | _DRIVER_LIBRARIES:
            yield from _used_by(thing, names)
    elif isinstance(thing, types.MethodType):
        yield from (thing.__self__, thing.__func__)
    elif isinstance(thing, types.BuiltinMethodType):
        yield thing.__self__
    elif isinstance(thing, functools.partial):
        names.update(one for one in thing.args if isinstance(one, str))
        yield from (thing.func, *thing.args, *thing.keywords.values())
    elif isinstance(thing, property):
        yield from (thing.fget, thing.fset)
    elif isinstance(thing, dict | list | tuple):
        if len(thing) <= _MOST_ITEMS:
            yield from list(thing.values() if isinstance(thing, dict) else thing)
    elif not _is_connection(thing) and not isinstance(thing, types.ModuleType):
        own = _own(thing)
        yield from (own[name] for name in names & own.keys())
        for kind in type(thing).__mro__:
            if _package_of(kind) not in _COMPUTING | _DRIVER_LIBRARIES:
                yield from (vars(kind)[name] for name in names & vars(kind).keys())
        # Where a library's instrument keeps its connection changes from release to release.
        if any(_package_of(kind) in _DRIVER_LIBRARIES for kind in type(thing).__mro__):
            yield from filter(_is_connection, own.values())
        if _package_of(thing) == "qcodes":  # It wraps the functions that it is given.
            yield from (own.get(name) for name in ("get_raw", "set_raw", "_cmd", "exec_str"))


def reach_of(*accessors: object) -> tuple[list[Any], list[Any]]:
    """Give the connections behind them, and if there are none, what else may be hardware."""
    names = {*_LEADS_ON, "get", "set", "__call__", "get_raw", "set_raw"}
    names.update(
        part for one in accessors if isinstance(one, tuple) for part in one if isinstance(part, str)
    )
    seen: dict[int, object] = {id(one): one for one in accessors}
    before = (0, 0)
    while before != (before := (len(seen), len(names))) and len(seen) < _MOST_OBJECTS:
        for thing in list(seen.values()):
            seen.update((id(part), part) for part in _parts_of(thing, names))
    connections = [one for one in seen.values() if _is_connection(one)]
    return connections, [] if connections else list(filter(_may_be_hardware, seen.values()))
