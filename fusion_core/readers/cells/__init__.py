"""Text files, workbooks, Parquet and files of points, each as a table of text cells."""
