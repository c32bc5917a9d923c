"""Builds what people are shown from the coordinator's state."""

from dispatcher.coordinator.views.campaign import campaign_view, with_output
from dispatcher.coordinator.views.lab import lab_view

__all__ = ["campaign_view", "lab_view", "with_output"]
