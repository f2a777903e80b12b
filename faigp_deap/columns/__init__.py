"""What a column can hold besides plain numbers: dates, group labels, physical units and measurement noise."""
