"""What is stored: bundles, profiles, transcripts and subtitles; model import."""
