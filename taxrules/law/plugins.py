"""Finding, loading and calling hook modules."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib.machinery import SourceFileLoader
from importlib.metadata import entry_points
from inspect import isroutine
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from taxrules.errors import HookError, InputError, suggest
from taxrules.law import hookspecs
from taxrules.law.files import is_ours

OUR_PLUGINS = {"countries", "taxrules.limits"}
_HOOK_NAMES = [name for name in vars(hookspecs) if name.startswith("taxrules_")]
_PACKAGE_ONLY = [name for name in _HOOK_NAMES if name.endswith(("_folder", "_sets"))]


@contextmanager
def blamed(culprit: str, file: str | None = None) -> Iterator[None]:
    """Report any failure of other people's code under its name, with the line in `file`."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f" at line {lines[-1]}" if lines else ""
        problem = f"{type(error).__name__}: {error}"
        if "truth value of an array" in problem:  # NumPy's own advice would give wrong numbers
            problem = "an `if` tests a whole array of firms or paths. Use numpy.where instead."
        if "is read-only" in problem:
            problem = (
                "it writes into a read-only array. Make a new one, as in x = x * 0.5 for "
                "x *= 0.5, and return it or pass it to step.deny."
            )
        raise HookError(f"{culprit} failed{place}: {problem}") from error


@cache
def installed() -> dict[str, Any]:
    """The plugins of the `taxrules` entry-point group, our own first so that others build on it."""
    points = sorted(
        entry_points(group="taxrules"),
        key=lambda point: (point.value not in OUR_PLUGINS, point.name),
    )
    plugins = {}
    for point in points:
        name = f"plugin '{point.name}' ({point.value})"
        with blamed(f"Loading {name}"):
            plugins[name] = point.load()
    return plugins


@cache
def load_module(origin: str, code: bytes) -> ModuleType:
    """Run a hook module from the bytes that were hashed, leaving no cache in the user's folder."""
    module = ModuleType("taxrules_hooks_" + sha256(origin.encode() + code).hexdigest()[:16])
    module.__file__ = origin
    sys.modules[module.__name__] = module  # pydantic and dataclasses look their module up
    with blamed(f"Loading hook module {origin}", origin):
        exec(_compiled(origin, code), vars(module))
    return module


def _compiled(origin: str, code: bytes) -> Any:
    """Our own modules have Python's cache of bytecode, which is quicker than compiling them."""
    if is_ours(origin) and Path(origin).is_file() and Path(origin).read_bytes() == code:
        return SourceFileLoader("", origin).get_code("")
    return compile(code, origin, "exec", dont_inherit=True)


class _Manager(pluggy.PluginManager):
    """It passes over a module's other names at a glance, as every country has a manager."""

    def parse_hookimpl_opts(self, plugin: Any, name: str) -> Any:
        if isinstance(plugin, ModuleType) and not isroutine(vars(plugin).get(name)):
            return None
        return super().parse_hookimpl_opts(plugin, name)

    def parse_hookspec_opts(self, module_or_class: Any, name: str) -> Any:
        return super().parse_hookspec_opts(module_or_class, name) if name in _HOOK_NAMES else None


class Hooks:
    """The hooks that apply to one country: the installed packages', then its own module's."""

    def __init__(self, module: ModuleType | None = None) -> None:
        manager = _Manager("taxrules")
        manager.add_hookspecs(hookspecs)
        for name, plugin in installed().items():
            _register(manager, name, plugin)
        if module:
            _register(manager, str(module.__file__), module)
            _check_reach(manager, module)
        self.by_name = {name: getattr(manager.hook, name).get_hookimpls() for name in _HOOK_NAMES}

    def calls(self, name: str, arguments: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """Each hook's name and answer. `arguments` may change in between, so answers can chain."""
        for hook in self.by_name[name]:
            culprit = f"Hook {name} of {hook.plugin_name}"
            with blamed(culprit, getattr(hook.plugin, "__file__", None)):
                answer = hook.function(*[arguments[key] for key in hook.argnames])
            if answer is not None:
                yield culprit, answer

    def merged(self, name: str) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for culprit, answer in self.calls(name, {}):
            with blamed(culprit):
                result.update(answer)
        return result


@cache
def hooks_of(module: ModuleType | None = None) -> Hooks:
    return Hooks(module)


def plugin_folders(hook: str = "taxrules_rule_folder") -> list[Path]:
    return [Path(folder) for _, folder in hooks_of().calls(hook, {})]


def _register(manager: pluggy.PluginManager, name: str, plugin: Any) -> None:
    for attribute in dir(plugin):
        options = manager.parse_hookimpl_opts(plugin, attribute)
        if options is None:
            if attribute in _HOOK_NAMES:
                raise HookError(f"{name}: put @taxrules.hookimpl above {attribute}.")
            continue
        hook = options.get("specname") or attribute
        if hook not in _HOOK_NAMES:
            raise HookError(f"{name}: there is no hook '{hook}'. {suggest(hook, _HOOK_NAMES)}")
        if getattr(getattr(plugin, attribute), "__defaults__", None):
            raise HookError(f"{name}: remove the default values from the arguments of {hook}.")
        if options.get("wrapper") or options.get("hookwrapper"):
            raise HookError(f"{name}: {hook} cannot be a wrapper. Hooks chain: return the value.")
    with blamed(f"Registering the hooks of {name}"):
        manager.register(plugin, name)
        manager.check_pending()


def _check_reach(manager: pluggy.PluginManager, module: ModuleType) -> None:
    names = [caller.name for caller in manager.get_hookcallers(module) or ()]
    if not names:
        raise HookError(f"{module.__file__} defines no hook. Mark each with @taxrules.hookimpl.")
    for name in set(names) & set(_PACKAGE_ONLY):
        raise HookError(f"{module.__file__}: {name} works only in an installed package.")
