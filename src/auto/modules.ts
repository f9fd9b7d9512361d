// Which modules make clients, and what stands in for one that is an ES module.

import { packageOf } from '../base/packages.js'
import { DRIVER_MAKERS, type Maker } from '../drivers/known/makers.js'
import { ORM_MAKERS } from '../orms/known/makers.js'

export const MAKERS: readonly Maker[] = [...ORM_MAKERS, ...DRIVER_MAKERS]
/** The global symbol of the function that hooks a module's exports. */
export const HOOK_EXPORTS = 'sql-monitor.hook-exports'
const ORIGINAL = 'sql-monitor=original'

export const makerOf = ({ name, path }: ReturnType<typeof packageOf>): Maker | undefined =>
  MAKERS.find((maker) => maker.name === name && maker.file.test(path))

interface Loaded {
  format?: string | null | undefined
  source?: unknown
}

/**
 * An ES module's exports cannot be changed. So its URL gets a module that imports the original and exports
 * it again. Nothing resolves to another URL than before.
 */
export function withFacade<Result extends Loaded>(url: string, loaded: Result): Result {
  const [file = ''] = url.split(/[?#]/, 1)
  const maker = loaded.format === 'module' && !url.includes(ORIGINAL) && makerOf(packageOf(file))
  if (!maker) return loaded
  const original = JSON.stringify(`${file}?${ORIGINAL}`)
  const source = Buffer.from(loaded.source as string).toString()
  const names = new Set(maker.exports)
  if (/\bexport\s+default\b|\bas\s+default\b/.test(source)) names.add('default')
  const lines = [
    `import * as original from ${original}`,
    `export * from ${original}`,
    `const hook = globalThis[Symbol.for('${HOOK_EXPORTS}')]`,
    `const hooked = hook?.(${JSON.stringify(file)}, original) ?? original`,
    ...Array.from(
      names,
      (name) => `const _${name} = hooked.${name}; export { _${name} as ${name} }`,
    ),
  ]
  return { ...loaded, source: lines.join('\n') }
}
