"""What a column can hold besides plain numbers: dates, group labels and physical units."""
