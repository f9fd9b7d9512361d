import type { Inside, Served } from './request-store.js'

const MAX_LISTED = 100
/** Beyond this, a child is held without its statements. */
const MAX_BYTES = 100_000
const OUTLINE_BYTES = 400

/** A request that has not ended. */
export interface Running {
  readonly serial: number
  /** As it stands now, with no findings and no children. */
  figures(): Served
}

/** The requests that ran inside one request. It holds them, so that they are kept for as long as it is. */
export class Children {
  /** What those that have ended weigh. */
  bytes = 0
  /** It holds each of their statements. */
  whole = true
  #count = 0
  #statementCount = 0
  #lastStarted = 0
  #lastEnded = 0
  readonly #listed = new Map<number, Running | Served>()

  get ranSql(): boolean {
    return this.#statementCount > 0
  }

  opened(child: Running): void {
    if (++this.#count <= MAX_LISTED) this.#listed.set(child.serial, child)
    else this.whole = false
  }

  closed(child: Served): void {
    if (!this.#listed.has(child.serial)) return
    const fits = this.bytes + child.bytes <= MAX_BYTES
    const held = fits ? child : outlineOf(child)
    this.whole &&= fits
    this.#listed.set(child.serial, held)
    this.bytes += held.bytes
  }

  /** A statement that an ORM has merged for several children comes from each in turn, and counts once. */
  statementStarted(serial: number): void {
    if (serial !== this.#lastStarted) this.#statementCount++
    this.#lastStarted = serial
  }

  /** Returns whether it is new, for the same reason. */
  statementEnded(serial: number): boolean {
    const isNew = serial !== this.#lastEnded
    this.#lastEnded = serial
    return isNew
  }

  /** Lets go of them, and keeps their counts. */
  forget(): void {
    this.#listed.clear()
    this.bytes = 0
  }

  served(withList: boolean): Inside {
    const listed = Array.from(withList ? this.#listed.values() : [], (child) =>
      'figures' in child ? outlineOf(child.figures()) : child,
    )
    return { listed, count: this.#count, statementCount: this.#statementCount }
  }
}

const outlineOf = ({ inside, ...child }: Served): Served => ({
  ...child,
  bytes: OUTLINE_BYTES + 2 * child.route.length,
  tags: {},
  kept: [],
  findings: [],
  inside: inside && { ...inside, listed: [] },
})
