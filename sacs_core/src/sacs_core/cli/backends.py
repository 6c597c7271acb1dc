"""``sacs backends``. It imports no SDK."""

from sacs_core.backends.registry import OUR_PLUGINS, install_command, registry
from sacs_core.printing import printable


def describe_backends() -> str:
    plugins = registry()
    entries = plugins.backends().values()
    width = max(len(entry.name) for entry in entries)
    lines = ["Installed:", *(f"  {entry.name:{width}}   {entry.summary}" for entry in entries)]
    if plugins.broken:
        lines += ["", "Broken:"]
    for name, error in plugins.broken.items():
        command = f": {install_command(name)}" if name in OUR_PLUGINS else "."
        lines += [f"  The plugin {name!r} failed to load ({error}).", f"    Reinstall it{command}"]
    present = {*plugins.broken, *(name for name, _ in plugins.manager.list_name_plugin())}
    if missing := [name for name in OUR_PLUGINS if name not in present]:
        lines += ["", "Not installed. From the SACS checkout, run:"]
        lines += [
            f"  {install_command(name)}   # {', '.join(OUR_PLUGINS[name])}" for name in missing
        ]
    return "\n".join(map(printable, lines))
