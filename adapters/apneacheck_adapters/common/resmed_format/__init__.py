"""The files of a ResMed card, which OSCAR's backups and our exports hold too."""
