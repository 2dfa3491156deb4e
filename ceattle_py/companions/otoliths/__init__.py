"""A growth index from otolith increments: the mixed-effects model of Lee (2017), chapter 3."""
