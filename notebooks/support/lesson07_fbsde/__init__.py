"""Lesson 07's figures and exercises."""
