"""What `--help` prints."""

OVERVIEW = """\
asradapt transcribes lectures, learns each talk's voice and words, and transcribes it better.

  asradapt transcribe talk.mp3 experiment=lecture    the best transcript, with Whisper
  asradapt transcribe talk.mp3 lectures/             offline; transcripts and subtitles in outputs/
  asradapt adapt talk.mp3 reference=talk.srt output=me.profile      a profile from known words
  asradapt profile list me.profile                                  what it has learnt
  asradapt align talk.mp3 reference=talk.txt output=DIR             times for known words
  asradapt score reference=talks.stm hypothesis=DIR                 error rates
  asradapt train experiment=librispeech corpus=DIR output=BUNDLE    a model of your own
  asradapt lm ...                                                   n-gram tools
  asradapt doctor                                                   what is installed

`asradapt COMMAND --help` says more. Settings are Hydra overrides: key=value.
"""

_HYDRA = """
`--cfg job` prints every setting; `--config-dir DIR` adds your own experiment files;
`--multirun key=a,b` runs each value and compares them.
"""

COMMANDS = {
    "transcribe": """\
asradapt transcribe PATH... [key=value...]

Writes NAME.txt, .ctm, .srt, .vtt and .json for each recording, with summary.json and report.html.
A PATH (or input=PATH) is an audio or video file, a folder, lhotse manifests or a Kaldi data folder.
Run the same command again to go on after an interruption.

  output=DIR          where to write (outputs)
  experiment=NAME     lecture (with Whisper), default (offline), baseline (one pass), online, ...
  neural.model=NAME   for lecture: Whisper's name on Hugging Face, or its folder
  neural.language=de  for lecture: another language than English, or auto
  reference=PATH      the true words, to print error rates
  segments=STM        times and speakers, in place of cutting at pauses
  track=N|LANGUAGE    the sound track of a video that has several
  notes=PATH          slides or a script (text, Markdown, PDF, PPTX), or a folder matched by name
  topics=DIR          documents like the talks
  pronunciations=FILE corrects the guesses in added_words/
  lm=ARPA  lexicon=FILE  grammar=JSGF      replace the model's own
  profile=FILE        start from a speaker profile
  model=BUNDLE        a trained model or en-us-neural, in place of the embedded US English one
  decode=fast|accurate    search=k2|cpu    device=cpu|cuda    jobs=N (all cores)

  asradapt transcribe talk.mp3 notes=slides.pdf
  asradapt transcribe lectures/ output=term1 search=cpu jobs=4
"""
    + _HYDRA,
    "adapt": """\
asradapt adapt PATH... reference=PATH output=FILE [key=value...]

Makes a speaker profile from audio and its known words: plain text, STM, or corrected SRT or VTT.

  speaker=NAME        whose speech to use, if the reference or the segments name several
  acoustic=NAME  weighting=NAME       the updates, and how much each frame counts
  experiment=lecture  also learn the course's terms, and how Whisper mishears them
  profile=FILE        go on from an earlier profile, which may be the output too

  asradapt adapt week1.mp3 reference=week1.srt output=me.profile
  asradapt transcribe week2.mp3 profile=me.profile
"""
    + _HYDRA,
    "align": """\
asradapt align PATH... reference=PATH output=DIR [key=value...]

Finds the time of each word of a text, and writes NAME.ctm and NAME.TextGrid. The text may hold
unknown words, skip passages of the audio, and hold passages that were never spoken.

  asradapt align talk.mp3 reference=script.txt output=aligned
"""
    + _HYDRA,
    "score": """\
asradapt score reference=PATH hypothesis=PATH [unit=word|character|syllable] [against=PATH]
               [english=false]

Counts substitutions, deletions and insertions as sclite does, after normalising case, punctuation
and numbers on both sides. A PATH is STM, CTM, Kaldi text, plain text, subtitles or a run folder.
`against` is a second hypothesis, for a paired bootstrap interval of the difference.

  asradapt score reference=talks.stm hypothesis=outputs
""",
    "train": """\
asradapt train experiment=NAME corpus=PATH output=BUNDLE [key=value...]

Trains a model for `transcribe model=BUNDLE`. Run the same command again to resume.

  text=PATH           more text for the language model
  lexicon=FILE        pronunciations, CMUdict or Kaldi style
  device=cpu|cuda     jobs=N (all cores)

  asradapt train experiment=librispeech corpus=LibriSpeech text=books output=my-model
"""
    + _HYDRA,
}
