"""The public names, arguments and flags of whichever release is imported, and its commands."""

import importlib
import inspect
import json
from importlib.metadata import entry_points

from click.testing import CliRunner

MODULES = ["swald", "swald.plot", "swald.plugin", "truncscore", "truncscore.scenarios"]


def _main(program):
    return entry_points(group="console_scripts")[program].load()


def command(program, *arguments):
    """The exit code of a command, and its JSON if it was asked for that."""
    result = CliRunner().invoke(_main(program), list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code == 0 and "--json" in arguments:
        return {"exit code": 0, "json": json.loads(result.stdout)}
    return {"exit code": result.exit_code, "prints": bool(result.stdout)}


def error_of(call):
    """The public classes of the error that a call raises."""
    try:
        call()
    except Exception as error:
        names = [kind.__name__ for kind in type(error).__mro__]
        return [name for name in names if name in ("InputError", "ValueError", "Exception")]
    return None


def flags():
    return {
        f"{program} {name}": {
            "flags": sorted(flag for option in subcommand.params for flag in option.opts),
            "required": sorted(option.opts[0] for option in subcommand.params if option.required),
        }
        for program in ("swald", "truncscore")
        for name, subcommand in _main(program).commands.items()
    }


def _arguments(function):
    """Each argument's position, if it has one, and its default, if that is a plain value."""
    arguments = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        about = arguments[parameter.name] = {}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            about["position"] = position
        if parameter.default is None or type(parameter.default) in (str, int, float, bool):
            about["default"] = parameter.default
    return arguments


def _members(kind):
    members = {name: {} for name in getattr(kind, "__dataclass_fields__", ())}
    for name in dir(kind):
        member = getattr(kind, name)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        members[name] = _arguments(member) if is_method else {}
    public = {name: about for name, about in members.items() if not name.startswith("_")}
    # A result is made by a function, and its constructor takes private parts.
    if inspect.isfunction(kind.__init__):
        arguments = _arguments(kind.__init__)
        if not any(name.startswith("_") for name in arguments):
            public["__init__"] = arguments
    return public


def public_names():
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, about = getattr(module, name), {}
            if inspect.isfunction(value):
                about = _arguments(value)
            elif inspect.isclass(value) and _is_ours(value):
                about = _members(value)
            names[f"{module.__name__}.{name}"] = about
    return names


def _is_ours(kind):
    """Whether a class has no base from another library, whose members are not ours to keep."""
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__[:-1]}
    return packages <= {"swald", "truncscore"}
