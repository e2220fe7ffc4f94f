"""Reading, filtering and coding: the steps that come before the cautions."""
