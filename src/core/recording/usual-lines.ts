import { BoundedCache } from '../../base/bounded-cache.js'
import type { Site } from '../life/call-site.js'

/** A line counts as usual once so many stacks in a row have shown it. */
const TRUSTED = 20
/** From then on, one call in so many is checked. */
const CHECKED = 50
const MAX_BYTES = 200_000

interface Usual {
  readonly line: Site | undefined
  times: number
}

/** A stack costs as much as all else in a request. A busy route makes the same call from the same line. */
export class UsualLines {
  readonly #known = new BoundedCache<Usual>(MAX_BYTES, (key) => 200 + 2 * key.length)

  /** The line of the call that `key` stands for. `find` takes the stack. */
  of(key: string, find: () => Site | undefined): Site | undefined {
    const usual = this.#known.get(key)
    if (usual && ++usual.times > TRUSTED && usual.times % CHECKED !== 0) return usual.line
    const line = find()
    if (!usual || usual.line?.at !== line?.at) this.#known.set(key, { line, times: 1 })
    return line
  }
}
