"""The statistics: arrays in, arrays out. No files, settings, data frames or plots."""
