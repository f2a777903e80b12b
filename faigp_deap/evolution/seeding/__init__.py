"""The built-in seeders, which propose whole formulas, mostly by linear regression.

They find laws that mutations would miss because no simpler formula on the way to them fits well.
"""
