"""`dctwin serve`: the jobs, on a page in the browser."""
