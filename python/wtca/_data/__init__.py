"""What users hand in: tables, dates, schedules, curves and loadings."""
