// The source lines behind stack frames.
import { hash } from 'node:crypto'
import type { SourceMap } from 'node:module'
import { resolve } from 'node:path'
import { unescape as decode } from 'node:querystring'
import { isEvaluatedFile, mapAddressOf } from './evaluated-scripts.js'
import { type Frame, fileOf, pathOf } from './frames.js'

export interface Line {
  readonly file: string
  readonly line: number
  readonly column: number
}

interface Mapping {
  readonly map: SourceMap
  /** Where its relative sources start from. */
  readonly folder: string
}

/** `'untold'`: the script was built, and no map tells from what. `undefined`: as far as is known, it is the source. */
type Found = Mapping | 'untold' | undefined

/** The process stands still while a map is read, and a bundle's can take a second. */
const MAX_BYTES = 5_000_000
const MAX_SCRIPTS = 1000
const COMMENT = '\n//# sourceMappingURL='
const FORMATTED = /^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):(\d+)\)?$/m

/** By file and hash. A map is large, and its lines are kept elsewhere, so the next full collection may take it. */
const read = new Map<string, WeakRef<Mapping> | Exclude<Found, Mapping>>()

/** A frame's place in the source, or `undefined` for a line that a compiler has added. Without `fromDisk`, no file is read. */
export function sourceLineOf(frame: Frame, fromDisk: boolean): Line | 'untold' | undefined {
  try {
    const loaded = loadedMapOf(frame)
    if (loaded) return loaded === 'untold' ? loaded : originIn(loaded, frame)
    const own = lineAsRun(frame)
    const told = mappedByTestRunner(frame)
    if (told && (told.file !== own.file || told.line !== own.line)) return told
    const onDisk = fromDisk ? mapOnDisk(frame, MAX_BYTES) : undefined
    return typeof onDisk === 'object' ? originIn(onDisk, frame) : (onDisk ?? own)
  } catch {
    return 'untold'
  }
}

/** The same, but only if a map leads there, however large. `next start` has maps on disk, and loads none. */
export function mappedLineOf(frame: Frame): Line | undefined {
  try {
    const found = loadedMapOf(frame) ?? mapOnDisk(frame, Number.POSITIVE_INFINITY)
    return typeof found === 'object' ? originIn(found, frame) : undefined
  } catch {
    return undefined
  }
}

export const lineAsRun = (frame: Frame): Line => ({
  file: pathOf(fileOf(frame)),
  line: frame.getLineNumber() ?? 0,
  column: frame.getColumnNumber() ?? 1,
})

function originIn(found: Mapping, frame: Frame): Line | undefined {
  const { line, column } = lineAsRun(frame)
  const entry = found.map.findEntry(line - 1, column - 1)
  // For a line that the compiler has added, Node.js gives the entry of some line before it.
  if (!('originalSource' in entry) || !entry.originalSource || entry.generatedLine !== line - 1)
    return undefined
  // A plugin of Vite may make several modules of one file, which differ by a query.
  const source = entry.originalSource.replace(/\?[^/]*$/, '')
  return {
    file: /^[a-z-]{2,}:/.test(source) ? pathOf(source) : resolve(found.folder, decode(source)),
    line: entry.originalLine + 1,
    column: entry.originalColumn + 1,
  }
}

function loadedMapOf(frame: Frame): Found {
  const file = fileOf(frame)
  if (isEvaluatedFile(frame))
    return once(frame, MAX_BYTES, () => mapAt(mapAddressOf(frame), file, MAX_BYTES) ?? 'untold')
  const map = process.getBuiltinModule('node:module').findSourceMap?.(file)
  return map && { map, folder: resolve(pathOf(file), '..') }
}

const mapOnDisk = (frame: Frame, maxBytes: number): Found =>
  once(frame, maxBytes, () => {
    const file = pathOf(fileOf(frame))
    const running = frame.getScriptHash?.()
    const code = (running && textOf(file, maxBytes)) ?? ''
    const at = code.lastIndexOf(COMMENT)
    if (at < 0) return undefined
    // The file has been built again since it was loaded, and so has its map.
    if (hash('sha256', code) !== running) return 'untold'
    return mapAt(/^.*/.exec(code.slice(at + COMMENT.length))?.[0].trim() ?? '', file, maxBytes)
  })

function once(frame: Frame, maxBytes: number, find: () => Found): Found {
  const key = `${fileOf(frame)} ${frame.getScriptHash?.()} ${maxBytes}`
  const known = read.get(key)
  const kept = typeof known === 'object' ? known.deref() : known
  if (kept || (!known && read.has(key))) return kept
  const found = find()
  if (read.size >= MAX_SCRIPTS) read.clear()
  read.set(key, typeof found === 'object' ? new WeakRef(found) : found)
  return found
}

/** The map that a script's comment holds or names. A deployment may have left it out. */
function mapAt(address: string, script: string, maxBytes: number): Found {
  const inline = /^data:[^,]*base64,/.exec(address)?.[0]
  const file = inline ? script : resolve(script, '..', decode(pathOf(address)))
  const text = inline
    ? Buffer.from(address.slice(inline.length), 'base64').toString()
    : textOf(file, maxBytes)
  if (!text) return undefined
  try {
    const { sourcesContent: _, ...payload } = JSON.parse(text)
    const map = new (process.getBuiltinModule('node:module').SourceMap)(payload)
    return { map, folder: resolve(file, '..', pathOf(payload.sourceRoot ?? '')) }
  } catch {
    return 'untold'
  }
}

export function textOf(file: string, maxBytes: number): string | undefined {
  const { readFileSync, statSync } = process.getBuiltinModule('node:fs')
  try {
    const stats = statSync(file)
    return stats.isFile() && stats.size <= maxBytes ? readFileSync(file, 'utf8') : undefined
  } catch {
    return undefined
  }
}

/** Vitest and Jest apply their own maps as they format a stack. */
function mappedByTestRunner(frame: Frame): Line | undefined {
  const formatted = Error.prepareStackTrace?.(new Error(), [frame])
  const [, file, line, column] = FORMATTED.exec(String(formatted)) ?? []
  if (file === undefined) return undefined
  return { file: pathOf(file), line: Number(line), column: Number(column) }
}
