"""Writes the .xls and .ods files here. Needs xlwt and odfpy."""

import math

import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

E = [-32, *range(-24, 25, 4), 32]
G = [2, 32, 64, 424, 1728, 6688, 13568, 20524, 13568, 6688, 1728, 424, 64, 32, 2]
SHEETS = {
    "Notes": [["Sweeps", 1e6], ["Seed", 7]],
    "Results": [
        ["Density of states"],
        [""],
        ["E", "ln g"],
        *([e, math.log(g)] for e, g in zip(E, G, strict=True)),
    ],
}

book, document = xlwt.Workbook(), OpenDocumentSpreadsheet()
for name, rows in SHEETS.items():
    sheet, table = book.add_sheet(name), Table(name=name)
    document.spreadsheet.addElement(table)
    for r, row in enumerate(rows):
        table.addElement(line := TableRow())
        for c, value in enumerate(row):
            sheet.write(r, c, value)
            kind = {} if isinstance(value, str) else {"valuetype": "float", "value": value}
            line.addElement(cell := TableCell(**kind or {"valuetype": "string"}))
            cell.addElement(P(text=str(value)))
book.save("ln_g.xls")
document.save("ln_g.ods")
