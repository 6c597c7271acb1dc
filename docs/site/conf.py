"""Sphinx's settings for `make docs`. It imports the packages, and runs no example."""

import logging
import re
from pathlib import Path

from sphinx.addnodes import pending_xref

import sacs_core

# The theme's colour schemes turn on all logging, and Qiskit logs as it is imported.
logging.getLogger("qiskit").setLevel(logging.WARNING)

project = "SACS"
release = sacs_core.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # Copies MathJax into the site, so that reading needs no network.
]
exclude_patterns = ["site", "**/.ipynb_checkpoints"]
templates_path = [str(Path(__file__).parent / "templates")]

# The pages use only the Markdown that a git host renders too.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # Dashes only: quotes and dots stay as they can be typed.

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autosummary_ignore_module_all = False
autosummary_imported_members = True
# Some file systems cannot tell the page of `Plan` from that of `plan`.
autosummary_filename_map = {
    f"sacs_core.{name}": f"sacs_core.{name}-class"
    for name in sacs_core.__all__
    if name[0].isupper() and name.lower() in sacs_core.__all__
}
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_attr_annotations = False
# As plain text, since the words before a colon would otherwise be taken for a type.
napoleon_custom_sections = ["Returns"]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"SACS {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def unlink_repository_paths(app, doctree):
    """Show a link to a folder or file of the repository as text, since the site lacks those."""
    for link in list(doctree.findall(pending_xref)):
        if link["reftype"] == "myst" and not link["refdomain"] and link.source:
            # The README is included in the front page, so its links may start from either folder.
            folders = Path(link.source).parent, app.env.doc2path(link["refdoc"]).parent
            target = link["reftarget"]
            if ".md" not in target and any((folder / target).exists() for folder in folders):
                link.replace_self(link.children)


def escape_kets(app, what, name, obj, options, lines):
    """Let a docstring's prose say |0>, which reST would take for the start of a substitution."""
    paragraphs, literal_after = "\n".join(lines).split("\n\n"), None
    for index, text in enumerate(paragraphs):
        indent = len(text) - len(text.lstrip())
        if text.lstrip().startswith(">>>") or (
            literal_after is not None and indent > literal_after
        ):
            continue
        paragraphs[index] = re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", text)
        literal_after = indent if text.endswith("::") else None
    lines[:] = "\n\n".join(paragraphs).split("\n")


def hide_private_fields(app, what, name, obj, options, signature, annotation):
    """Leave a dataclass's private fields out of its signature."""
    return signature and re.sub(r", _\w+=\w+", "", signature), annotation


def setup(app):
    app.connect("autodoc-process-signature", hide_private_fields)
    app.connect("autodoc-process-docstring", escape_kets)
    app.connect("doctree-read", unlink_repository_paths)
