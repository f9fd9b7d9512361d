import type { Settings } from '../settings.js'
import { type Frame, fileOf, framesBelow, sourceLineOf } from './frames.js'

/** Where the application made a call, as `file:line`. */
export interface Site {
  readonly at: string
  /** The application's line that led there, if it is near. It tells a helper's callers apart. */
  readonly from: string | undefined
}

/** Each frame costs, and these reach the application from nearly every call. */
const FEW = 10
const MANY = 40
const MAX_KNOWN = 5000
const LIBRARY_FILE =
  /^$|^node:|^native$|^internal|[\\/]node_modules[\\/]|^[a-z-]{2,}:\/\/|^eval at |<anonymous>/
/** What a framework has built. Unless a source map leads out of it, it has no line to show. */
const BUILT_FILE = /[\\/]\.next[\\/]/

/** By file and position: the application's line, or `''` for a frame that is not the application's. */
const known = new Map<string, Map<number, string>>()
let knownCount = 0
let ownPrefix: string | undefined

type Above = (...args: never[]) => unknown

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

  /** The application's nearest line below `above`, or `undefined` if that cannot be told. */
  find(above: Above = this.find): Site | undefined {
    const near = framesBelow(above, FEW)
    return (
      this.#siteIn(near) ?? (near.length < FEW ? undefined : this.#siteIn(framesBelow(above, MANY)))
    )
  }

  /** The same for a function that has taken `depth` frames itself. With more, the site has a `from`. */
  findIn(near: readonly Frame[], above: Above): Site | undefined {
    const site = this.#siteIn(near)
    if (site || near.length < this.#depth) return site
    const frames = framesBelow(above, MANY)
    const depth = frames.findIndex((frame) => this.#lineOf(frame) !== '') + 1
    if (depth <= FEW) this.#depth = Math.max(depth, this.#depth)
    return this.#siteIn(frames)
  }

  #siteIn(frames: readonly Frame[]): Site | undefined {
    let at = ''
    for (const frame of frames) {
      const line = this.#lineOf(frame)
      if (line !== '' && at !== '') return { at, from: line }
      at ||= line
    }
    return at === '' ? undefined : { at, from: undefined }
  }

  #lineOf(frame: Frame): string {
    const line = lineOf(frame, this.#orms)
    if (line === '' || this.#skip.length === 0) return line
    const path = line.slice(0, line.lastIndexOf(':')).replaceAll('\\', '/')
    // Unlike test, search keeps no position between calls.
    const skips = (each: string | RegExp) =>
      typeof each === 'string' ? path.includes(each) : path.search(each) >= 0
    return this.#skip.some(skips) ? '' : line
  }
}

function lineOf(frame: Frame, orms: Settings['orms']): string {
  const file = fileOf(frame)
  if (file.startsWith('node:') || file.includes('/node_modules/')) return ''
  // Only V8 has the offset, which it need not work out.
  const position =
    frame.getPosition?.() || (frame.getLineNumber() ?? 0) * 2 ** 26 + (frame.getColumnNumber() ?? 0)
  let line = known.get(file)?.get(position)
  if (line !== undefined) return line
  line = orms.some((orm) => orm.ownsFrame(file, frame.getTypeName() ?? '')) ? '' : judge(frame)
  // A development server writes new code into the same files.
  if (process.env.NODE_ENV === 'development' && BUILT_FILE.test(file)) return line
  if (++knownCount > MAX_KNOWN) {
    known.clear()
    knownCount = 1
  }
  known.set(file, (known.get(file) ?? new Map()).set(position, line))
  return line
}

function judge(frame: Frame): string {
  const { file, line } = sourceLineOf(frame)
  ownPrefix ??= ownPlace()
  const foreign = LIBRARY_FILE.test(file) || BUILT_FILE.test(file) || file.startsWith(ownPrefix)
  return foreign ? '' : `${file}:${line}`
}

/**
 * This package's folder. Bundled with no source map it is the bundle's file, and the application in
 * there cannot be told from this package, so it is skipped with it.
 */
function ownPlace(): string {
  const [frame] = framesBelow(framesBelow, 1)
  const file = frame ? sourceLineOf(frame).file : ''
  return /^(.*[\\/](?:src[\\/](?=core[\\/])|dist[\\/](?=[^\\/]+$)))/.exec(file)?.[1] ?? file
}
