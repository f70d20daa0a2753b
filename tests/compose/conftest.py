import pytest

from tests.compose import stack as stacks


@pytest.fixture
def compose_command():
    return stacks.compose_command() or pytest.skip("there is no Docker engine")


@pytest.fixture
def stack(compose_command, tmp_path):
    with stacks.stack_in(tmp_path) as stack:
        yield stack
