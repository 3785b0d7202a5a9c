"""The report: one HTML page.

`page` fills its template from the `findings`, and `workbook` exports their tables. `map.js` draws
the map, and `controls.js` keeps it and the table under it in one state.
"""
