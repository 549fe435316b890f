"""The formats of microscopes' makers, read through the libraries of the microscopy extra."""
