"""Hospitals: centres to their patients, and members to the organisers."""

from graftsim.agents.organiser import Member
from graftsim.agents.people import Centre, Inhabited
from graftsim.agents.theatre import Theatre


class Hospital(Centre, Member):
    """A transplant centre. Under `hospital-first` it also holds match runs of its own."""

    def __init__(self, world: Inhabited, theatre: Theatre, number: int) -> None:
        places = world.history.places
        Member.__init__(self, world, theatre, places.hospitals[number])
        Centre.__init__(self, world, number)
        self.region = places.regions[places.region_of[number]]
