"""Find the nights among recordings and scoring files."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from apneacheck import InputError, ReadOptions, Source, collect_notes, night_of, note
from apneacheck_adapters.common.edf_header import read_header
from apneacheck_adapters.psg.night import read_night, start_of
from apneacheck_adapters.psg.pairing import Study, group_studies
from apneacheck_adapters.psg.settings import PsgSettings


def find_studies(paths: Sequence[Path], options: ReadOptions) -> Iterator[Source]:
    for study in group_studies(paths, options.annotations):
        try:
            start = _start(study, options.settings)
        except InputError as error:
            note(str(error), failed=True)
            continue
        # WFDB keeps the sampling rate in a header file.
        headers = (path.with_suffix(".hea") for path in study.scorings)
        yield Source(
            date=night_of(start, options.day_start_hour),
            recording=study.name,
            identity=f"psg {study.files[0]}",
            load=partial(read_night, study, options.settings),
            files=(*study.files, *filter(Path.is_file, headers)),
            state=repr(options.settings),
        )


def _start(study: Study, settings: PsgSettings) -> float:
    if study.recording:
        return start_of(read_header(study.recording))
    try:
        with collect_notes() as notes:  # They come again, with the night.
            return read_night(study, settings).sessions[0].start
    except InputError:
        for each in notes:
            note(each.text, failed=each.failed)
        raise
