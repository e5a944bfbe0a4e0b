"""Tells a table of links from a matrix."""

from sweep.contract import DataError
from sweep.ecology.data.readers import link_table
from sweep.ecology.data.readers.labels import only_count
from sweep.ecology.data.readers.marks import are_measurements
from sweep.ecology.data.readers.matrix import Layout, find_layout, read_matrix
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.data.readers.sheet import Sheet
from sweep.ecology.data.readers.species_table import find_species_header, heads_a_trait
from sweep.ecology.data.readers.stacked import with_joined_labels
from sweep.ecology.foodweb.web import FoodWeb


def read_sheet(sheet: Sheet, reading: Reading) -> FoodWeb:
    if not sheet.rows:
        raise DataError(f"{sheet.place} is empty.")
    header = link_table.find_header(sheet, reading)
    if (joined := with_joined_labels(sheet)) is not sheet and (layout := find_layout(joined)):
        reading.notes.append("Joined the labels, which take several rows and columns.")
        return read_matrix(joined, layout, reading)
    layout = find_layout(sheet)
    if layout and header is None and not reading.options.rows and _numbers_its_links(layout):
        return link_table.read_unnamed(sheet, reading)
    # A matrix may well have species called "prey" and "predator".
    if layout and layout.repeats_labels and (header is None or layout.margin == 1):
        return read_matrix(sheet, layout, reading)
    if header is not None:
        return link_table.read_named(sheet, header, reading)
    if is_species_table(sheet, reading):
        raise DataError(
            f"{sheet.place} looks like a table of species: no columns are headed resource and consumer. Give "
            'it as species_file="…" beside a file of links, or name its columns with resource="…" and '
            'consumer="…".'
        )
    if layout and _is_matrix(layout, reading):
        return read_matrix(sheet, layout, reading)
    if reading.options.rows and not reading.options.source and sheet.rows[0].width > 3:
        raise DataError(
            f"{sheet.place} is no matrix of numbers or ticks. Write 1 for a link and 0 for none; or, if each "
            "row is a link, head two columns resource and consumer."
        )
    return link_table.read_unnamed(sheet, reading)


def _numbers_its_links(layout: Layout) -> bool:
    """As R and pandas save a list of links between numbered species, with the rows' numbers before it."""
    if layout.header is None or layout.header.cells[0] or layout.margin != 1:
        return False
    ends = {row.cell(column) for row in layout.body for column in (1, 2)}
    return (
        2 <= layout.width < min(4, len(layout.body))
        and only_count([row.cell(0) for row in layout.body])
        and all(map(str.isdigit, ends))
        and not ends <= {"0", "1"}
    )


def _is_matrix(layout: Layout, reading: Reading) -> bool:
    """Two or three columns of numbers can be either. Then the option that was given decides."""
    options, columns = reading.options, layout.margin + layout.width
    if layout.margin == 1 and layout.width > 1 and (layout.header is None or not layout.header.cells[0]):
        return layout.header is not None or layout.width == len(layout.body)
    if columns > 4:
        return True
    if layout.margin == 0 and all(set(row.cells[:2]) <= {"0", "1"} for row in layout.body):
        return True
    if options.source and not options.rows:
        return layout.margin + layout.width == 4 and layout.width == len(layout.body)
    if layout.margin == 0:
        return layout.width == len(layout.body)
    if layout.header is None or (layout.width < 3 and all(row.cell(0).isdigit() for row in layout.body)):
        return False
    return layout.margin == 1 and (bool(options.rows) or layout.width > 2)


def is_species_table(sheet: Sheet, reading: Reading) -> bool:
    layout = find_layout(sheet)
    if (layout and layout.repeats_labels) or link_table.find_header(sheet, reading) is not None:
        return False
    index = find_species_header(sheet, reading)
    # A third column headed "weight" belongs to the links.
    if index is None or sheet.rows[index].cells[2:] == ["weight"]:
        return False
    header, *body = sheet.rows[index:]
    traits = (i for i, title in enumerate(header.cells) if heads_a_trait(title, reading))
    is_narrow = layout is None or layout.width < 2
    columns = ([row.cell(i) for row in body] for i in traits)
    return any(are_measurements(cells) or (is_narrow and "1" in cells) for cells in columns)


def holds_a_web(sheet: Sheet, reading: Reading) -> bool:
    if not sheet.rows or is_species_table(sheet, reading):
        return False
    index = link_table.find_header(sheet, reading)
    layout = find_layout(with_joined_labels(sheet))
    return index is not None or (layout is not None and layout.width > 1)
