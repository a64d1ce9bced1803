"""`experiment=online`: whole recordings through the on-line loop."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from asradapt.formats.profile import Profile
from asradapt.pipeline.online.stream import KeptUtterance, Stream
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Segment, Talk
from asradapt.pipeline.transcriber import Result, Transcriber
from asradapt.runtime.workers import Workers


class OnlineReplay(Transcriber):
    """Plays recordings through the on-line loop, segment by segment.

    If the adaptation is supervised, each segment's known words arrive as a correction just after
    it is recognised. An unadapted pass comes first, only to place them in the segments.
    """

    def __init__(self, *arguments: Any, update_every: int | None = 1, **parts: Any) -> None:
        super().__init__(*arguments, **parts)
        self._new_stream = partial(Stream, self, update_every, None)
        self._new_stream()  # refuses bad settings before any audio is read

    @property
    def most_passes(self) -> int:
        return 2 if self.adaptation.supervised else 1

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        stream = self._new_stream()

        def hear(segment: Segment) -> None:
            features = segment.load_features()
            kept = KeptUtterance(segment.speaker, segment.start, segment.end, features)
            segment.words = stream.recognise(kept)
            if segment.known_words is not None:
                stream.correct(stream.length - 1, segment.known_words)

        def profile(speaker: str) -> Profile:
            stream.update_speaker(speaker)
            return Profile.of(speaker, self.model, stream.speakers[speaker].model)

        transcripts = []
        for talk in talks:
            passes = {}
            if self.adaptation.supervised:
                name = next(iter(Passes([talk], self.adaptation, workers, advance)))
                passes[name] = talk.transcript()
                workers.run(partial(assign_known_words, talk))
            stream.begin_talk(talk.decoder)
            for segment in talk.segments:
                if segment.num_frames:
                    workers.run(partial(hear, segment))
                advance(segment.end - segment.start)
            transcripts.append(passes | {"online": talk.transcript()})
        profiles = [workers.run(partial(profile, speaker)) for speaker in stream.speakers]
        for talk, passes in zip(talks, transcripts, strict=True):
            speakers = {segment.speaker for segment in talk.segments}
            own = [found for found in profiles if found.speaker in speakers]
            yield Result(passes, talk.added_words, own)
