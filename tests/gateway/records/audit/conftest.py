import pytest


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "audit").mkdir()
    return folder
