import { fileURLToPath } from 'node:url'

const DEPTH = 40
const FRAME = /^\s+at (?:async )?(?:(.*?) \()?(.+?):(\d+):\d+\)?$/
const LIBRARY_FILE = /^node:|[\\/]node_modules[\\/]|^eval at |<anonymous>/
// In a bundle that has no source map, only their names tell Kysely's frames from the application's.
const KYSELY_FUNCTION =
  /^_?(?:(?:Select|Insert|Update|Delete|Merge|\w+Merge)QueryBuilder|RawBuilder|(?:Create|Drop|Alter)\w+(?:Builder|Executor)|(?:Controlled)?Transaction(?:Builder)?|ConnectionBuilder|Kysely|\w*QueryExecutor\w*|NotCommitted\w+|\w+ConnectionProvider|RuntimeDriver|(?:Postgres|Mysql|Sqlite|Mssql)Driver)(?:Impl)?\d*\./

/** The application's nearest `file:line` on the stack, or `undefined` if that cannot be told. */
export function callSite(): string | undefined {
  const frames = stack()
    .split('\n')
    .map((line) => FRAME.exec(line))
    .filter((frame) => frame !== null)
  // The first frame is in this file. Bundled with no source map, so is the application, which then
  // cannot be told from this package and is skipped with it.
  const ownFile = frames[0]?.[2] ?? ''
  const own = /^(.*[\\/](?:src(?=[\\/]core[\\/])|dist)[\\/])(?:core[\\/])?[^\\/]+$/.exec(
    ownFile,
  )?.[1]
  for (const [, name = '', file = '', line] of frames) {
    if (file.startsWith(own ?? ownFile) || LIBRARY_FILE.test(file)) continue
    if (KYSELY_FUNCTION.test(name)) continue
    return `${file.startsWith('file:') ? fileURLToPath(file) : file}:${line}`
  }
  return undefined
}

// The formatted text, because that is what source maps are applied to.
function stack(): string {
  const limit = Error.stackTraceLimit
  try {
    Reflect.set(Error, 'stackTraceLimit', DEPTH)
    const text = new Error().stack
    return typeof text === 'string' ? text : ''
  } catch {
    return ''
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit)
  }
}
