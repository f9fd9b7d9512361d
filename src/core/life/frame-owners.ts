// Whose code a stack frame is.
import { packageOf } from '../../base/packages.js'
import type { Settings } from '../settings.js'
import { type Frame, fileOf, framesBelow } from './frames.js'
import { lineAsRun, sourceLineOf } from './source-maps.js'

export type Owner =
  /** `at` is `file:line`. It is absent where the map is lost, and the line of the frame's caller would be a wrong one. */
  | { readonly is: 'application'; readonly at?: string }
  /** `routes`: its function passes a request on. `handles`: it may be where a request enters the library. */
  | {
      readonly is: 'library'
      readonly at: string
      readonly name: string
      readonly routes: boolean
      readonly handles: boolean
    }
  /** Node.js, an ORM, a driver or this package: they run a statement for someone else. */
  | { readonly is: 'carrier' }
  /** Built code with no way to its source. It may be the application's. */
  | { readonly is: 'unknown' }

const CARRIER: Owner = { is: 'carrier' }
const UNKNOWN: Owner = { is: 'unknown' }
const MAX_KNOWN = 5000
const NO_SOURCE = /^$|^internal|^[a-z-]{2,}:\/\/|^eval at |<anonymous>/
/** What a framework has built. Unless a source map that it has loaded leads out of it, it has no line to show. */
const BUILT_FILE = /[\\/]\.next[\\/]/
/** Drivers, the ORMs that have no tap, tracers and compilers' helpers. */
const CARRIERS =
  /^(?:sql-monitor|pg(?:-pool|-cursor|-query-stream|-copy-streams|-native|-promise)?|postgres|mysql2?|mariadb|(?:better-)?sqlite3|libsql|knex|objection|sequelize|typeorm|slonik|dd-trace|newrelic|tslib)$|^@(?:neondatabase|libsql|mikro-orm|sequelize|opentelemetry|sentry|swc|babel)\//
/** Frameworks agree on these names, so no list of packages is needed. */
const ROUTES =
  /(?:^|[.#])(?:next|dispatch|(?:handle|process)(?:Request|Endpoints)|\w*[rR]equestHandler|callRecursive)$/
const HANDLES = /(?:^|[.#])handler?$/

/** One file's frames, by position. `version` tells whether the file has been loaded again since. */
interface Script {
  readonly version: unknown
  readonly owners: Map<number, Owner>
}

/** By file. That of a carrier is a carrier at every position. */
const known = new Map<string, Script | 'carrier'>()
let knownCount = 0
let own: ReturnType<typeof ownPlace> | undefined

export function ownerOf(frame: Frame, orms: Settings['orms']): Owner {
  const file = fileOf(frame)
  if (file === '') return frame.isEval() ? UNKNOWN : CARRIER
  let script = known.get(file)
  if (script === 'carrier') return CARRIER
  const version = versionOf(frame, file)
  // Only V8 has the offset, which it need not work out.
  const position =
    frame.getPosition?.() || (frame.getLineNumber() ?? 0) * 2 ** 26 + (frame.getColumnNumber() ?? 0)
  let owner = script?.version === version ? script?.owners.get(position) : undefined
  if (owner) return owner
  if (++knownCount > MAX_KNOWN) {
    known.clear()
    knownCount = 1
  }
  if (file.startsWith('node:') || file === 'native' || isCarrier(packageOf(file).name, orms)) {
    known.set(file, 'carrier')
    return CARRIER
  }
  owner = judge(frame, orms)
  if (!script || script.version !== version) script = { version, owners: new Map() }
  script.owners.set(position, owner)
  known.set(file, script)
  return owner
}

/** A framework's development server may load the same code again with another map. */
const versionOf = (frame: Frame, file: string): unknown =>
  BUILT_FILE.test(file) && process.env.NODE_ENV === 'development'
    ? process.getBuiltinModule('node:module').findSourceMap?.(file)
    : frame.getScriptHash?.()

/** An ORM's packages start with its name. Its tool `NAME-kit`, and an adapter such as `@auth/NAME-adapter`, are libraries. */
const isCarrier = (name: string | undefined, orms: Settings['orms']): boolean =>
  name !== undefined &&
  !name.endsWith('-kit') &&
  (CARRIERS.test(name) || orms.some((orm) => name.replace(/^[@.]/, '').startsWith(orm.name)))

function judge(frame: Frame, orms: Settings['orms']): Owner {
  const script = fileOf(frame)
  // An installed file is shown as it is, since the sources that its map names are seldom installed.
  const installed = !frame.isEval() && packageOf(script).name !== undefined
  if (!installed && orms.some((orm) => orm.ownsFrame(script, frame.getTypeName() ?? '')))
    return CARRIER
  own ??= ownPlace()
  const source = installed ? lineAsRun(frame) : sourceOf(frame)
  if (source === 'untold')
    return packageOf(script).name || script === own.script ? UNKNOWN : { is: 'application' }
  if (!source || NO_SOURCE.test(source.file)) return UNKNOWN
  if (own.folder && source.file.startsWith(own.folder)) return CARRIER
  if (source.file === own.script) return UNKNOWN
  const at = `${source.file}:${source.line}`
  const name = packageOf(source.file).name
  if (isCarrier(name, orms)) return CARRIER
  // A folder such as `node_modules/.vite` holds bundles of many packages.
  if (BUILT_FILE.test(source.file) || name?.startsWith('.')) return UNKNOWN
  if (name === undefined) return { is: 'application', at }
  const called = frame.getFunctionName() ?? ''
  return { is: 'library', at, name, routes: ROUTES.test(called), handles: HANDLES.test(called) }
}

const sourceOf = (frame: Frame) => sourceLineOf(frame, !BUILT_FILE.test(fileOf(frame)))

/**
 * This package's folder, and the script that it runs in. In a bundle with no source map, the application
 * cannot be told from this package, so it is skipped with it.
 */
function ownPlace(): { folder: string | undefined; script: string | undefined } {
  const [frame] = framesBelow(framesBelow, 1)
  const script = frame && lineAsRun(frame).file
  const source = frame && sourceOf(frame)
  const file = typeof source === 'object' ? source.file : (script ?? '')
  const folder = /^(.*[\\/](?:src[\\/](?=core[\\/])|dist[\\/](?=[^\\/]+$)))/.exec(file)?.[1]
  return { folder, script }
}
