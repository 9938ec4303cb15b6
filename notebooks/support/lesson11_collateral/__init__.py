"""Lesson 11's figures and exercises."""
