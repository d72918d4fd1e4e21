"""Small files, written in one line with a bar for each line's end."""

import io

import openpyxl

import capture_models as cm


def file(text):
    return io.BytesIO(text.replace("|", "\n").encode() if isinstance(text, str) else text)


def read(text, **hints):
    return cm.read(file(text), **hints)


def counts(data):
    return data.n_individuals, data.caught.tolist()


def workbook(rows, merged=(), **other_sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for name, other_rows in other_sheets.items():
        sheet = book.create_sheet(name)
        for row in other_rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()
