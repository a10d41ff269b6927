"""One life at a time: its family, its story, and a simulator that can be read in one sitting."""
