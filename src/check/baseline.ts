// The findings that a project has accepted. People commit, review and edit this file.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { isPlainObject } from '../base/objects.js'
import { readTextFile } from '../base/text-file.js'
import { messageOf } from '../core/errors.js'
import { KINDS_BY_VERSION, MISSING_INDEX } from '../findings/kinds.js'
import { COLUMN_LIST } from '../sql/text.js'

export const DEFAULT_BASELINE = 'sql-monitor.baseline.json'
const VERSION = KINDS_BY_VERSION.length

/** Any other field, such as a note, is the project's own, and is kept. */
export interface Accepted {
  readonly kind: string
  readonly route?: string | undefined
  readonly sql: string
}

export interface Baseline {
  readonly version: number
  readonly findings: readonly Accepted[]
}

/** Drizzle lists every column too, after a keyword in lower case. */
const COLUMNS = new RegExp(COLUMN_LIST, 'gi')
/** Test workers often have a schema each. */
const SCHEMA =
  /(?<=\b(?:from|join|into|update|as) )(["`])[^"`]+\1\.|(["`])[^"`]+\2\.(?=\2[^"`]+\2\.\2)/gi

/** An entry leaves out what changes while the fault stays: lines, counts, schemas and lists of columns. */
export const entryOf = ({ kind, route, sql }: Accepted): Accepted => ({
  kind,
  // An index serves every route, and the first to run the shape depends on the order of the tests.
  ...(kind !== MISSING_INDEX && { route }),
  sql: sql.replace(COLUMNS, '…').replace(SCHEMA, ''),
})

export function keyOf(finding: Accepted): string {
  const { kind, route = '', sql } = entryOf(finding)
  return [route, kind, sql].map((part) => part.normalize().trim().replace(/\s+/g, ' ')).join('\0')
}

/** Whether a kind was added after a baseline of this version was written. */
export const isNewTo = ({ version }: Baseline, kind: string): boolean =>
  version < VERSION && !KINDS_BY_VERSION.slice(0, version).flat().includes(kind)

/** One entry in place of several. It has the project's own fields of all, and the notes that differ are joined. */
export function joinEntries(entry: Accepted, former: readonly Accepted[]): Accepted {
  const fields = new Map<string, unknown[]>()
  for (const { kind: _, route: _route, sql: _sql, ...own } of [entry, ...former])
    for (const [name, value] of Object.entries(own))
      fields.set(name, [...new Set(fields.get(name)).add(value)])
  const joined = Array.from(fields, ([name, values]) => [
    name,
    values.every((value) => typeof value === 'string') ? values.join('; ') : values[0],
  ])
  return { ...entry, ...Object.fromEntries(joined) }
}

const STRING = /"(?:[^"\\\n]|\\.)*"/.source
const COMMENT = new RegExp(`(${STRING})|//.*|/\\*[\\s\\S]*?\\*/`, 'g')
const LAST_COMMA = new RegExp(`(${STRING})|,(?=\\s*[\\]}])`, 'g')

/** A person who deletes the last entry leaves a comma, and may add comments. */
function parse(text: string): unknown {
  const blank = (all: string, string?: string) => string ?? all.replace(/[^\n]/g, ' ')
  const plain = text.replace(COMMENT, blank).replace(LAST_COMMA, blank)
  try {
    return JSON.parse(plain)
  } catch (error) {
    const [, cause = messageOf(error), at] =
      /^(.*?) in JSON at position (\d+)/.exec(messageOf(error)) ?? []
    const line = at ? ` in line ${plain.slice(0, Number(at)).split('\n').length}` : ''
    throw new Error(`is not JSON: ${cause}${line}`)
  }
}

function baselineIn(text: string): Baseline {
  if (text.trim() === '') throw new Error('is empty. Delete it, or restore it')
  if (/^(?:<{7}|>{7}) /m.test(text)) throw new Error('has the markers of a merge conflict')
  const data = parse(text)
  if (!isPlainObject(data) || !Array.isArray(data.findings) || data.version === undefined)
    throw new Error('is no baseline: it needs a "version" and a list of "findings"')
  const version = Number(data.version)
  if (!Number.isInteger(version) || version < 1 || version > VERSION) {
    const given = JSON.stringify(data.version)
    throw new Error(
      `has version ${given}, and this release of sql-monitor reads versions 1 to ${VERSION}`,
    )
  }
  data.findings.forEach((entry, at) => {
    const needed = entry?.kind === MISSING_INDEX ? ['kind', 'sql'] : ['kind', 'route', 'sql']
    const lacking = needed.find((name) => typeof entry?.[name] !== 'string')
    if (lacking) throw new Error(`has no text "${lacking}" in finding ${at + 1}`)
  })
  return { ...data, version, findings: data.findings }
}

/** A missing one accepts nothing, of any kind. */
export function readBaseline(file: string): Baseline {
  if (!existsSync(file)) return { version: VERSION, findings: [] }
  const text = readTextFile(file)
  try {
    return baselineIn(text)
  } catch (error) {
    throw new Error(`${file} ${messageOf(error)}.`)
  }
}

/** One sorted line for each entry, so that a review shows what came and went. */
export function writeBaseline(file: string, { findings, ...rest }: Baseline): void {
  const byKey = new Map(findings.map((each) => [keyOf(each), each]))
  const lines = [...byKey.keys()].sort().map((key) => `\n    ${JSON.stringify(byKey.get(key))}`)
  const head = JSON.stringify({ ...rest, version: VERSION }, null, 2).slice(0, -2)
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, `${head},\n  "findings": [${lines.join(',')}\n  ]\n}\n`)
}
