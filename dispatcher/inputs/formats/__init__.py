"""One reader for each file format. Each gives a tree or rows, and knows nothing of labs."""
