import { attempt, type Subject } from '../base/hook.js'
import type { LateRoute } from '../core/life/facts.js'
import type { Tags } from '../core/types.js'
import { commonSpelling, pathIn, UNMATCHED } from './patterns.js'

const STATIC =
  /\/_next\/|^\/__nextjs|\.(?:[cm]?js|css|map|html?|ico|png|jpe?g|gif|svg|webp|avif|woff2?|[ot]tf|eot|txt|xml|json|webmanifest|wasm|mp[34]|webm|pdf)$/i

/** What is known of a request's route. Each function answers as far as the framework has got. */
export interface Clues {
  readonly method: string
  readonly url: string
  /** The route by the framework's own pattern. */
  exact(): string | undefined
  /** The route worked out from the path. `ranSql` is given once the request is over. */
  guess(ranSql: boolean | undefined): string
}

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
  /** A helper's comes first. Sockets and timers keep a scope alive, so these go once the name is settled. */
  #namings: Naming[]
  #settled: string | undefined
  #omitted = false

  /** `watched`: `watchRequests` has opened the request, and not a helper. */
  constructor(naming: Naming, watched: boolean, monitor: Subject) {
    this.#monitor = monitor
    this.#namings = [naming]
    this.#watched = watched
  }

  name(ranSql?: boolean): string {
    if (this.#settled !== undefined) return this.#settled
    const all = this.#namings
    let name: string | undefined
    for (const each of all) name ??= each.chosen()
    if (name !== undefined) return name
    for (const each of all) name ??= attempt(() => each.clues.exact(), this.#monitor)
    name ??= attempt(() => all[0]?.clues.guess(ranSql), this.#monitor) ?? UNMATCHED
    return this.#watched ? commonSpelling(name) : name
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
    this.#settled = this.name(ranSql)
    this.#namings = []
    if (!own || !this.#watched || ranSql) return false
    return (
      this.#omitted ||
      ((own.method === 'GET' || own.method === 'HEAD') && STATIC.test(pathIn(own.url)))
    )
  }
}
