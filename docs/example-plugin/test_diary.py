from apneacheck_diary import DIARY

from apneacheck import analyze
from apneacheck_adapters.simulator import simulate_card


def test_it_writes_a_page_for_each_night_and_an_index(tmp_path):
    card, out = simulate_card(tmp_path / "card", 2, hours=0.5), tmp_path / "out"
    analyze(card, out=out, writers=[DIARY], only=["breaths"])
    pages = [line.split(":")[0] for line in (out / "diary.txt").read_text().splitlines()]
    assert len(set(pages)) == 2
    assert all("Used from 23:00 to 23:30." in (out / page).read_text() for page in pages)
