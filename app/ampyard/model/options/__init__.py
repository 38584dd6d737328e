"""The site file's sections for features that a site may do without."""
