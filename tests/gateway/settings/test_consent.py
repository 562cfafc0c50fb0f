import pytest

from gateway.settings.consent import is_no, is_yes


@pytest.mark.parametrize("answer", ["y", "Yes\n", " SIM ", "д", "Да", '"yes"'])
def test_a_yes(answer):
    assert (is_yes(answer), is_no(answer)) == (True, False)


@pytest.mark.parametrize("answer", ["n", "No\r\n", "não", "nao", "н", "НЕТ"])
def test_a_no(answer):
    assert (is_yes(answer), is_no(answer)) == (False, True)


@pytest.mark.parametrize("answer", ["", "s", "skip", "1", "yes please"])
def test_neither(answer):
    assert (is_yes(answer), is_no(answer)) == (False, False)
