"""`dctwin serve` offers the jobs on a page in the browser."""
