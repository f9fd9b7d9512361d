import type { Settings } from '../settings.js'
import { type Owner, ownerOf } from './frame-owners.js'
import { type Frame, framesBelow } from './frames.js'

/** Where the application made a call, as `file:line`. */
export interface Site {
  readonly at: string
  /** The application's lines that led there, as far as they are near. The nearest is first. */
  readonly callers: readonly string[]
  /** Set if a library made the call of its own accord. `at` is then in that package. */
  readonly library?: string
}

/** Each frame costs, and these reach the application from nearly every call. */
const FEW = 10
const MANY = 40
const MAX_CALLERS = 4
const NO_CALLERS: Site['callers'] = []

export type Above = (...args: never[]) => unknown

/** Finds where the application made a call, for one monitor. */
export class SiteFinder {
  /** A file whose path holds one of these strings, or matches one of these patterns, is passed over. */
  readonly #skip: readonly (string | RegExp)[]
  readonly #orms: Settings['orms']
  #depth = 1

  constructor({ callSites, orms }: Pick<Settings, 'callSites' | 'orms'>) {
    this.#skip = callSites?.skip ?? []
    this.#orms = orms
  }

  /** How many frames have been needed to reach the application. Each frame costs, a skipped one too. */
  get depth(): number {
    return this.#depth
  }

  /** The application's nearest line below `above`, or else the library's. `undefined` if neither can be told. */
  find(above: Above = this.find, count = FEW): Site | undefined {
    const near = framesBelow(above, count)
    const end = this.#endIn(near)
    if (end >= 0 || near.length < count) return this.#siteIn(near, end)
    const frames = framesBelow(above, MANY)
    return this.#siteIn(frames, this.#endIn(frames))
  }

  /** The same for a function that has taken `depth` frames itself. With more, the site has `callers`. */
  findIn(near: readonly Frame[], above: Above): Site | undefined {
    const nearEnd = this.#endIn(near)
    if (nearEnd >= 0 || near.length < this.#depth) return this.#siteIn(near, nearEnd)
    const frames = framesBelow(above, MANY)
    const end = this.#endIn(frames)
    // A library's depth would make each of the application's own calls dearer.
    if (end < FEW && this.#lineOf(frames[end])) this.#depth = Math.max(end + 1, this.#depth)
    return this.#siteIn(frames, end)
  }

  /**
   * The index of the frame that ends the search, or -1: the application's, or one that hands a request on.
   * Beyond that one, the application has only called `next()` or a framework's handler.
   */
  #endIn(frames: readonly Frame[]): number {
    return frames.findIndex((frame, index) => {
      const owner = ownerOf(frame, this.#orms)
      if (owner.is !== 'library') return this.#isShown(owner)
      // Libraries have handlers of their own too, so only one that the application calls takes a request.
      return owner.routes || (owner.handles && this.#lineOf(frames[index + 1]) !== undefined)
    })
  }

  #siteIn(frames: readonly Frame[], end: number): Site | undefined {
    const at = this.#lineOf(frames[end])
    if (at === undefined) return this.#libraryIn(end < 0 ? frames : frames.slice(0, end + 1))
    let callers = NO_CALLERS
    for (let next = end + 1; next < frames.length && callers.length < MAX_CALLERS; next++) {
      const line = this.#lineOf(frames[next])
      if (line !== undefined && !callers.includes(line)) callers = [...callers, line]
    }
    return { at, callers }
  }

  /** The library that called the ORM or the driver. One that only awaits may have got the promise from the application. */
  #libraryIn(frames: readonly Frame[]): Site | undefined {
    for (const frame of frames) {
      const owner = ownerOf(frame, this.#orms)
      if (owner.is === 'carrier') continue
      if (owner.is !== 'library' || frame.isAsync?.()) return undefined
      if (!this.#skips(owner.at)) return { at: owner.at, callers: NO_CALLERS, library: owner.name }
    }
    return undefined
  }

  #lineOf(frame: Frame | undefined): string | undefined {
    const owner = frame && ownerOf(frame, this.#orms)
    return owner && this.#isShown(owner) ? owner.at : undefined
  }

  #isShown(owner: Owner): owner is Owner & { is: 'application' } {
    return owner.is === 'application' && !(owner.at && this.#skips(owner.at))
  }

  #skips(line: string): boolean {
    if (this.#skip.length === 0) return false
    const path = line.slice(0, line.lastIndexOf(':')).replaceAll('\\', '/')
    // Unlike test, search keeps no position between calls.
    return this.#skip.some((each) =>
      typeof each === 'string' ? path.includes(each) : path.search(each) >= 0,
    )
  }
}
