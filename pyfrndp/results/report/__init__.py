"""The report: one HTML page. `page` fills its template, and `map.js` draws its map."""
