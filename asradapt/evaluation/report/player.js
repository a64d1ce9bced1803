// Plays a talk from its embedded copy, its link, or a file that the reader chooses.

class Player {
  #bar = document.getElementById("player");
  #audio = this.#bar.querySelector("audio");
  #problem = document.getElementById("no-audio");
  #urls = new Map();
  #talk = null;
  #wanted = null; // where to start once a source has loaded
  #until = Infinity;
  #timer = null;
  #words = [];
  #starts = [];
  #lit = null;

  constructor() {
    const picker = this.#problem.querySelector("input");
    picker.addEventListener("change", () => {
      if (!picker.files.length) return;
      this.#urls.set(this.#talk, URL.createObjectURL(picker.files[0]));
      picker.value = "";
      this.#load();
    });
    this.#audio.addEventListener("error", () => this.#askForFile());
    this.#audio.addEventListener("loadedmetadata", () => {
      if (this.#wanted !== null) this.play(this.#wanted, this.#until);
    });
    this.#audio.addEventListener("play", () => this.#follow());
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.#audio.pause());
  }

  // `words` are the elements to light up at their `starts`. Another view of the same talk plays on.
  open(talk, number, words, starts) {
    [this.#words, this.#starts] = [words, starts];
    this.#bar.hidden = false;
    if (talk === this.#talk) return;
    [this.#talk, this.#wanted] = [talk, null];
    const embedded = !this.#urls.has(talk) && storedText(`audio-${number}`);
    if (embedded) {
      const text = atob(embedded);
      const bytes = new Uint8Array(text.length).map((_, place) => text.charCodeAt(place));
      this.#urls.set(talk, URL.createObjectURL(new Blob([bytes], { type: talk.media_type })));
    }
    this.#load();
  }

  close() {
    this.#audio.pause();
    this.#bar.hidden = true;
    this.#wanted = null;
  }

  play(seconds, until = Infinity) {
    this.#until = until;
    const isReady = this.#problem.hidden && this.#audio.readyState >= HTMLMediaElement.HAVE_METADATA;
    this.#wanted = isReady ? null : seconds;
    if (!isReady) return;
    this.#audio.currentTime = seconds;
    // A pause or another talk may cut this short; real faults arrive as `error` events.
    this.#audio.play().catch(() => {});
  }

  #load() {
    const url = this.#urls.get(this.#talk) ?? this.#talk.link;
    this.#audio.pause();
    if (!url) return this.#askForFile();
    [this.#audio.hidden, this.#problem.hidden] = [false, true];
    this.#audio.src = url;
  }

  #askForFile() {
    [this.#audio.hidden, this.#problem.hidden] = [true, false];
    this.#problem.querySelector("span").textContent =
      `${this.#talk.input} is not where it was, or this browser cannot play it. A copy as WAV or MP3 will do.`;
  }

  #follow() {
    const now = this.#audio.currentTime + 0.005;
    if (now >= this.#until || (this.#audio.paused && this.#wanted === null)) {
      this.#audio.pause();
      this.#until = Infinity;
    }
    const word = this.#audio.paused ? null : this.#words[this.#starts.findLastIndex((start) => start <= now)];
    if (word !== this.#lit) {
      this.#lit?.classList.remove("playing");
      word?.classList.add("playing");
      this.#lit = word;
    }
    clearTimeout(this.#timer);
    if (!this.#audio.paused) this.#timer = setTimeout(() => this.#follow(), 50);
  }
}
