import { KeptStatement } from './kept.js'
import type { Served } from './served.js'

type Place = { -readonly [Name in Exclude<keyof Served, 'kept'>]: Served[Name] } & {
  readonly kept: KeptStatement[]
}

/**
 * The latest requests, within a number and a size. Each is copied over the one that makes room for it.
 * Kept as it came, every request would live just long enough for the collector to move it twice.
 */
export class LatestRequests {
  readonly #maxCount: number
  readonly #maxBytes: number
  #places: Place[] = []
  #bytes = 0

  constructor(maxCount: number, maxBytes: number) {
    this.#maxCount = maxCount
    this.#maxBytes = maxBytes
  }

  put(request: Served): void {
    const places = this.#places
    let place: Place | undefined
    this.#bytes += request.bytes
    while (places.length >= this.#maxCount || (this.#bytes > this.#maxBytes && places.length > 0)) {
      place = places.shift() as Place
      this.#bytes -= place.bytes
    }
    places.push(overwrite(place ?? { ...request, kept: [] }, request))
  }

  /** They hold only until the next `put`. */
  items(): readonly Served[] {
    return this.#places
  }

  clear(): void {
    this.#places = []
    this.#bytes = 0
  }
}

function overwrite(place: Place, request: Served): Place {
  place.serial = request.serial
  place.bytes = request.bytes
  place.route = request.route
  place.tags = request.tags
  place.startedAt = request.startedAt
  place.durationMs = request.durationMs
  place.sqlMs = request.sqlMs
  place.waitMs = request.waitMs
  place.statementCount = request.statementCount
  place.errors = request.errors
  place.nPlusOne = request.nPlusOne
  const { kept } = place
  while (kept.length > request.kept.length) kept.pop()
  while (kept.length < request.kept.length) kept.push(new KeptStatement())
  for (let at = 0; at < kept.length; at++) kept[at]?.overwrite(request.kept[at] as KeptStatement)
  return place
}
