"""Lesson 03's figures and exercises."""
