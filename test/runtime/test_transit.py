import pytest

from brs_monitor.runtime.transit import Transit

START = 1_700_000_000


def age(transit, sent, received, clock=None):
    """Times are seconds from the start. The message is handled as it is received."""
    sent, received = (round(seconds * 1e9) + START * 10**9 for seconds in (sent, received))
    now = received if clock is None else round(clock * 1e9)
    return (now - transit.date(sent, received, received, now)) / 1e9


@pytest.mark.parametrize("other_clock", [False, True])
def test_a_latched_message_and_a_backlog_are_as_old_as_their_sending(other_clock):
    transit = Transit(other_clock, 0.5)
    assert [age(transit, sent, 6.6 + sent / 1000) for sent in (0, 1, 2)] == pytest.approx([6.6, 5.601, 4.602])


@pytest.mark.parametrize(("other_clock", "offset"), [(False, 0), (False, 3600), (True, 3600), (True, -3600)])
def test_a_stall_shows_whatever_the_senders_clock(other_clock, offset):
    transit = Transit(other_clock, 0.5)
    assert [age(transit, k / 10 + offset, k / 10) for k in range(200)][-1] == 0
    assert age(transit, 20 + offset, 20.8) == pytest.approx(0.8)
    assert age(transit, 21 + offset, 50) == pytest.approx(29)


def test_a_clock_that_is_behind_counts_as_a_delay_unless_the_user_says_otherwise():
    transit = Transit(False, 0.5)
    assert [age(transit, k - 3, k) for k in range(20)] == [3] * 20


def test_a_senders_clock_that_is_set_back_is_followed():
    transit = Transit(True, 0.5)
    ages = [age(transit, k - (k >= 5) * 60, k) for k in range(50)]
    assert (ages[4], ages[5], ages[-1]) == (0, 60, 0)


def test_dates_keep_the_order_of_sending_while_a_simulated_clock_rests():
    transit = Transit(False, 0.5)
    assert [age(transit, 0, 0.001, clock=9), age(transit, 0.1, 0.105, clock=9)] == [0.001, 0.001]
    assert age(transit, 0.2, 0.205, clock=2) == 0.005


def test_a_middleware_that_gives_no_times():
    assert [Transit(False, 0.5).date(0, received, 1000, 50) for received in (990, 0)] == [40, 50]
