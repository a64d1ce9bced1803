"""A recording while it is being worked on: its segments, their features and their lattices."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.labelled import LabelledSegment
from asradapt.alignment.hesitations import with_hesitations
from asradapt.audio.loading import open_recording
from asradapt.audio.segmentation import PauseSegmenter, Span, cuts_of
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.features.batches import batch_features, feature_batches
from asradapt.lattice.lattice import Lattice
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.runtime.halving import halving
from asradapt.runtime.stores import Store
from asradapt.runtime.timing import Seconds
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.transcript.words import Transcript, Utterance, Word, within

if TYPE_CHECKING:
    from lhotse import MonoCut, Recording

_LONGEST_GIVEN_SEGMENT: Seconds = 60.0


@dataclass(eq=False)
class Talk:
    """`decoder` is the base one, with the talk's notes if it has any."""

    job: Job
    decoder: Decoder
    store: Store
    duration: Seconds = 0.0
    segments: list["Segment"] = field(default_factory=list)
    added_words: list[Pronunciation] = field(default_factory=list)
    others: list[Sequence[Word]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.job.source.name

    def read(self, segmenter: PauseSegmenter, workers: Workers, scratch: Path) -> None:
        """Cut the audio into segments, and store their features."""
        model = self.decoder.model
        with self.cuts(model.front_end.sample_rate, segmenter, workers, scratch) as cuts:
            self.segments = [Segment(self, c.start, c.end, self.speaker_of(c)) for c in cuts]
            batches = feature_batches(model.front_end, [c.duration for c in cuts], model.device)
            workers.each(partial(self._store_features, cuts), batches)

    @contextmanager
    def cuts(
        self, sample_rate: int, segmenter: PauseSegmenter, workers: Workers, scratch: Path
    ) -> Iterator[list["MonoCut"]]:
        """The segments, whose audio can be loaded until the block ends. This sets `duration`."""

        def cut() -> tuple["Recording", list["MonoCut"]]:
            with self.decoder.timer("reading"):
                recording = open_recording(self.job.source, sample_rate, scratch)
                return recording, cuts_of(recording, _spans(self.job.source, recording, segmenter))

        recording, cuts = workers.run(cut)
        self.duration = recording.duration
        yield cuts
        for audio in recording.sources:
            if Path(str(audio.source)).is_relative_to(scratch):
                Path(str(audio.source)).unlink()

    def speaker_of(self, cut: "MonoCut") -> str:
        speakers = self.job.source.speakers
        return cut.supervisions[0].speaker or (speakers[0] if len(speakers) == 1 else self.name)

    def _store_features(self, cuts: Sequence["MonoCut"], places: Sequence[int]) -> None:
        with self.decoder.timer("reading"):
            audio = {at: torch.from_numpy(cuts[at].load_audio())[0] for at in places}
        sounding = {at: samples for at, samples in audio.items() if samples.any()}
        with self.decoder.timer("features"):
            model = self.decoder.model
            extract = partial(batch_features, model.front_end, device=model.device)
            found = halving(extract, list(sounding.values()))
            for at, features in zip(sounding, found, strict=True):
                self.segments[at].store_features(features)

    def transcript(self) -> Transcript:
        utterances = (
            Utterance(round(part.start, 3), round(part.end, 3), part.speaker, part.words)
            for part in self.segments
        )
        return Transcript(self.name, self.duration, tuple(utterances))


@dataclass(eq=False)
class Segment:
    """`num_frames` is zero for digital silence, which is never decoded.

    Attributes:
        words: from the latest pass.
        known_words: the reference's words here, in supervised adaptation.
        labelled: what adaptation learns from it, once it has been recognised.
        fold: which part of the material it is in, when parts are left out in turn.
    """

    talk: Talk
    start: Seconds
    end: Seconds
    speaker: str
    num_frames: int = 0
    words: tuple[Word, ...] = ()
    known_words: Sequence[str] | None = None
    fold: int | None = None
    labelled: LabelledSegment | None = None

    @property
    def is_recognised(self) -> bool:
        return (self, "lattice") in self.talk.store

    def load_features(self) -> Tensor:
        """(frames, dim), on the model's device."""
        features = self.talk.store[self, "features"]["features"]
        device = self.talk.decoder.model.device
        return features if features.device == device else features.to(device)

    def store_features(self, features: Tensor) -> None:
        self.talk.store[self, "features"] = {"features": features}
        self.num_frames = len(features)

    def load_recognition(self) -> Recognition:
        return Recognition(self._load_lattice("lattice"), self.talk.decoder.pronunciations)

    def load_searched(self) -> Lattice:
        """The latest search's lattice. Each rescoring prunes, so all start from this one."""
        return self._load_lattice("searched")

    def _load_lattice(self, key: str) -> Lattice:
        return Lattice(**{name: part.numpy() for name, part in self.talk.store[self, key].items()})

    def store_recognition(self, found: Recognition, is_searched: bool = True) -> None:
        """Keep the lattice, and take its best path for `words`."""
        tensors = {name: torch.from_numpy(own) for name, own in vars(found.lattice).items()}
        if not self.is_recognised:
            self.talk.store[self, "first pass"] = tensors
        if is_searched:
            self.talk.store[self, "searched"] = tensors
        self.talk.store[self, "lattice"] = tensors
        model, first_pass = self.talk.decoder.model, self._load_lattice("first pass")
        self.words = found.timed_words(
            self.start, model.front_end.frame_shift, model.calibration, first_pass
        )

    def recognised(
        self, acoustic_model: AcousticModel, found: Recognition | None = None
    ) -> RecognisedSegment:
        """With the alignment of its known words, if it has them and they fit.

        `found` is its latest recognition, if the caller has that at hand.
        """
        decoder, features, reference = self.talk.decoder, self.load_features(), None
        if self.known_words is not None:
            spoken = with_hesitations(self.known_words, [word.text for word in self.words])
            sentence = decoder.word_graph(spoken)
            reference = decoder.align([features], [sentence], acoustic_model)[0]
        others = [within(words, self.start, self.end) for words in self.talk.others]
        return RecognisedSegment(
            self.start,
            features,
            found or self.load_recognition(),
            decoder,
            acoustic_model,
            reference,
            others,
        )


def _spans(source: Source, recording: "Recording", segmenter: PauseSegmenter) -> list[Span]:
    """The given spans, with very long ones cut at pauses; or else the segmenter's."""
    if source.spans is None:
        return segmenter(recording)
    spans, found = [], None
    for span in source.spans:
        if span.end - span.start <= _LONGEST_GIVEN_SEGMENT:
            spans.append(span)
            continue
        found = segmenter(recording) if found is None else found
        pieces = ((max(span.start, piece.start), min(span.end, piece.end)) for piece in found)
        spans += [Span(start, end, span.speaker) for start, end in pieces if end - start > 0.05]
    return spans
