import { attempt, type Subject } from '../base/hook.js'
import type { LateRoute } from '../core/life/facts.js'
import type { Tags } from '../core/types.js'
import { unnamedIn } from './catch-all.js'
import type { Clues } from './clues.js'
import type { Guesses } from './guesses.js'
import { commonSpelling, pathIn, UNMATCHED } from './patterns.js'

const STATIC =
  /\/_next\/|^\/__nextjs|^\/@(?:vite\/|id\/|fs\/|react-refresh)|(?<!\/__data)\.(?:[cm]?[jt]sx?|svelte|vue|astro|s?css|map|html?|ico|png|jpe?g|gif|svg|webp|avif|woff2?|[ot]tf|eot|txt|xml|json|webmanifest|wasm|mp[34]|webm|pdf)$/i

/** Those clues, and what the user's options say. */
export interface Naming {
  readonly clues: Clues
  readonly tags: Tags | undefined
  chosen(): string | undefined
}

/** The route of one request, by the best that `watchRequests` or a helper knows of it. */
export class RouteName implements LateRoute {
  tags: Tags | undefined = undefined
  readonly #watched: boolean
  readonly #monitor: Subject
  readonly #guesses: Guesses
  /** A helper's comes first. Sockets and timers keep a scope alive, so these go once the name is settled. */
  #namings: Naming[]
  #settled: string | undefined
  #omitted = false
  /** Each statement may ask for the name, and the pattern seldom changes between two. */
  #pattern: string | undefined
  #name = UNMATCHED

  /** `watched`: `watchRequests` has opened the request, and not a helper. */
  constructor(naming: Naming, watched: boolean, monitor: Subject, guesses: Guesses) {
    this.#guesses = guesses
    this.#monitor = monitor
    this.#namings = [naming]
    this.#watched = watched
  }

  name(): string {
    return this.#settled ?? this.#best()
  }

  get pattern(): string | undefined {
    return this.#watched && this.#pattern ? commonSpelling(this.#pattern) : this.#pattern
  }

  omit(): void {
    this.#omitted = true
  }

  /** A helper has met a request inside this one. If it is the same request, the helper knows it better. */
  offer(naming: Naming): void {
    const [first, other] = this.#namings
    if (!this.#watched || !first || other) return
    const [own, { method, url }] = [first.clues, naming.clues]
    // A router may have taken the start of the path off.
    const path = pathIn(url).replace(/\/$/, '')
    if (own.method !== method || !pathIn(own.url).replace(/\/$/, '').endsWith(path)) return
    this.#namings = [naming, first]
    this.tags = naming.tags
  }

  /** Fixes the name. Returns whether the request is left out, as one for a file or for the admin is. */
  settle(ranSql: boolean): boolean {
    const own = this.#namings.at(-1)?.clues
    if (!own) return false
    const leftOut = this.#watched && !ranSql && (this.#omitted || isForFile(own))
    this.#settled = this.#best(leftOut ? undefined : ranSql)
    this.#namings = []
    return leftOut
  }

  /** `ranSql` is given once the request is over, and counts. */
  #best(ranSql?: boolean): string {
    const all = this.#namings
    let chosen: string | undefined
    for (const each of all) chosen ??= each.chosen()
    if (chosen !== undefined) return chosen
    for (const { clues } of all) {
      const pattern = attempt(() => clues.exact(), this.#monitor)
      if (pattern !== undefined) return this.#completed(pattern, clues, true, ranSql)
    }
    const clues = all[0]?.clues
    const guess = attempt(() => clues?.guess(ranSql), this.#monitor)
    return clues && guess ? this.#completed(guess, clues, false, ranSql) : UNMATCHED
  }

  /** Puts the guess in the place of a catch-all. */
  #completed(pattern: string, clues: Clues, routed: boolean, ranSql: boolean | undefined): string {
    if (pattern === this.#pattern && ranSql === undefined) return this.#name
    const guessed = () => {
      const request = unnamedIn(pattern, clues)
      if (ranSql === undefined) return request && this.#guesses.peek(request)
      return request && this.#guesses.settle(request, { routed, ranSql, status: clues.status?.() })
    }
    const name = attempt(guessed, this.#monitor) ?? pattern
    this.#pattern = pattern
    this.#name = this.#watched ? commonSpelling(name) : name
    return this.#name
  }
}

const isForFile = ({ method, url }: Clues): boolean =>
  (method === 'GET' || method === 'HEAD') && STATIC.test(pathIn(url))
