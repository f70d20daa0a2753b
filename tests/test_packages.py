"""A wheel holds only the packages that pyproject.toml lists, which no run from the checkout would notice."""

import tomllib

from tests.support import TOP


def test_every_package_is_listed_for_the_wheel():
    setuptools = tomllib.loads((TOP / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = set()
    for name, folder in setuptools["package-dir"].items():
        for marker in (TOP / folder).rglob("__init__.py"):
            below = marker.parent.relative_to(TOP / folder).parts
            found.add(".".join([name, *below]))
    assert found == set(setuptools["packages"])
