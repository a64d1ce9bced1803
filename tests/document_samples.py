"""Small documents, written as their programs write them."""

import zipfile

NAMESPACES = (
    'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" '
    'xmlns:a="http://schemas.openxmlformats.org/drawingml/2006/main" '
    'xmlns:m="http://schemas.openxmlformats.org/officeDocument/2006/math" '
    'xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"'
)


def archive(path, name, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, content)
    return path


def word_file(path, body):
    document = f"<w:document {NAMESPACES}><w:body>{body}</w:body></w:document>"
    return archive(path, "word/document.xml", document)


def pdf_file(path, lines):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure()
    figure.text(0.1, 0.5, "\n".join(lines))
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(path)
    return path
