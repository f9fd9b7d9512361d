interface Mark {
  readonly route: string
  /** The route's count of ended requests, less those that have ended without the finding since it was last seen. */
  at: number
}

/** For each finding, counts the requests of its route that end without it. Only routes with a finding are counted. */
export class RequestsSince {
  readonly #ended = new Map<string, number>()
  readonly #marks = new Map<string, Mark>()

  /** Call before `seen` for the request's last findings. `earlier` are those that it handed in while it ran. */
  ended(route: string, earlier?: Iterable<string>): void {
    const count = this.#ended.get(route)
    if (count === undefined) return
    this.#ended.set(route, count + 1)
    if (!earlier) return
    for (const key of earlier) {
      const mark = this.#marks.get(key)
      if (mark?.route === route) mark.at++
    }
  }

  seen(key: string, route: string): void {
    const at = this.#ended.get(route) ?? 0
    const mark = this.#marks.get(key)
    if (at === 0) this.#ended.set(route, at)
    if (mark) mark.at = at
    else this.#marks.set(key, { route, at })
  }

  of(key: string): number {
    const mark = this.#marks.get(key)
    return mark ? (this.#ended.get(mark.route) ?? mark.at) - mark.at : 0
  }

  /** Forgets all other findings, and the routes that are left with none. */
  keepOnly(keys: Iterable<string>): void {
    const wanted = new Set(keys)
    for (const key of this.#marks.keys()) if (!wanted.has(key)) this.#marks.delete(key)
    const routes = new Set(Array.from(this.#marks.values(), ({ route }) => route))
    for (const route of this.#ended.keys()) if (!routes.has(route)) this.#ended.delete(route)
  }
}
