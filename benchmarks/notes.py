"""How many words outside the lexicon `notes=` recovers.

    python -m benchmarks.notes lists REFERENCE NOTES_FOLDER
    python -m benchmarks.notes count REFERENCE RUN_FOLDER

`lists` writes each talk's names and rare words, taken from its reference: those that the embedded
model cannot recognise, and those less probable than one in a million. It stands in for slides.
"""

import math
import sys
from pathlib import Path

from asradapt import load_model
from asradapt.corpus.references import read_references
from asradapt.evaluation.scoring import align_transcript
from asradapt.runtime.storage import write_text
from asradapt.transcript.json_file import read_transcript

RARE = math.log(1e-6)


def main(action: str, reference: str, folder: str) -> None:
    model = load_model()
    ngram = model.language_model
    unigrams = dict(zip(ngram.vocabulary.words, ngram.unigram_log_probs().tolist(), strict=True))
    references = read_references(Path(reference), None)
    if action == "lists":
        for name, known in references.items():
            rare = {word for word in known.words if unigrams.get(word, -math.inf) < RARE}
            write_text(Path(folder, f"{name}.txt"), "\n".join(sorted(rare)) + "\n")
        return
    pairs = [
        pair
        for name, known in references.items()
        if (path := Path(folder, f"{name}.json")).exists()
        for pair in align_transcript(known, read_transcript(path))
    ]
    for title, words in ("lexicon", model.lexicon), ("language model", unigrams):
        found = [said == heard for said, heard in pairs if said and said not in words]
        print(f"outside the {title}: {sum(found)} of {len(found)} occurrences recognised")


if __name__ == "__main__":
    main(*sys.argv[1:])
