"""Files of any format, read into sheets: rows of cells with no meaning yet."""
