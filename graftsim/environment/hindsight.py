"""The calendar of match runs that a scenario implies."""

from graftsim.environment.outlook import calendar_of as calendar_of
