"""Lesson 01's figures and exercises."""
