"""scons: the main example. scons NAME: one folder of examples/ or pipelines/. scons gallery: a page."""

from SCons.Script import Alias, Default

from wavetools.flows import Gallery, Pipelines

examples, papers = Pipelines("examples"), Pipelines("pipelines")
Default(examples["salt"])
Alias("papers", list(papers.values()))
Gallery("wavetools")
