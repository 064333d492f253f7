"""The manual's site: sphinx-build -W docs site"""

import modetest_jax

project, release = "modetest_jax", modetest_jax.__version__
copyright = "the modetest_jax project"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"modetest_jax {release}"

myst_heading_anchors = 3
default_role = "code"
smartquotes_action = "De"  # Quotes stay straight, as they are often code.

templates_path = ["templates"]
exclude_patterns = ["templates"]
autodoc_typehints = "none"  # They name private aliases, and the text says what to pass.
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_attr_annotations = False
napoleon_use_rtype = False


def without_constructor(app, what, name, value, options, signature, returns):
    """Users never make a result themselves, and its constructor has private fields."""
    is_result = what == "class" and hasattr(value, "_repr_html_") and value.__name__ != "Table"
    return ("", None) if is_result else None


def is_field(app, what, name, value, skip, options):
    """A named tuple's fields are described with their class."""
    return skip or (value.__doc__ or "").startswith("Alias for field")


def setup(app):
    app.connect("autodoc-skip-member", is_field)
    app.connect("autodoc-process-signature", without_constructor)
