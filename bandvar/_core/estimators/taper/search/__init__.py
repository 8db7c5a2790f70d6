"""The penalties, and their choice by blocked cross-validation."""
