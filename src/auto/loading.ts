// Hears of each module that this thread loads, by `require` or by `import`.
import Module from 'node:module'
import { attempt, type Method } from '../base/hook.js'
import { packageOf } from '../base/packages.js'
import { shared } from '../base/shared.js'
import { copiedMakerOf } from '../orms/known/makers.js'
import { hookExports, type SeeClient } from './exports.js'
import { HOOK_EXPORTS, makerOf, withFacade } from './modules.js'
import { withExternals } from './next.js'

export interface LoadListener {
  readonly made: SeeClient
  /** Hears of each file of a package that `require` loads, and of each module that makes clients. */
  loaded?(name: string): void
}

const state = shared('auto.loading', () => ({ listeners: new Set<LoadListener>(), hooked: false }))

/** Returns a function that undoes it. The hooks stay, and then change nothing. */
export function followLoading(listener: LoadListener): () => void {
  if (!state.hooked) {
    state.hooked = true
    hookRequire()
    hookImport()
  }
  state.listeners.add(listener)
  return () => void state.listeners.delete(listener)
}

const see: SeeClient = (client, name) => [...state.listeners].at(-1)?.made(client, name)

function exportsFor(file: string, exports: object): object {
  if (state.listeners.size === 0 || Object(exports) !== exports) return exports
  const place = packageOf(file)
  const { name = '', path } = place
  const maker = makerOf(place) ?? copiedMakerOf(path)
  const makes = maker?.exports.some((each) => each === 'default' || each in exports) && maker
  const hooked = makes ? hookExports(makes, exports, see) : exports
  for (const listener of state.listeners) listener.loaded?.(makes ? makes.name : name)
  return name === 'next' && path === 'dist/server/config.js'
    ? withExternals(file, exports as never)
    : hooked
}

/**
 * Once `load` is over, an `import` of the module has taken its exports already. This is not made with `hook`,
 * since Node.js would show the `throw` in there as the line of any error that ends a program's start.
 */
function hookRequire(): void {
  const modules = Module.prototype as unknown as { _compile: Method }
  const original = modules._compile
  function compile(this: Module, ...args: unknown[]): unknown {
    const result = original.apply(this, args)
    attempt(() => {
      const hooked = exportsFor(String(args[1]), this.exports)
      if (hooked !== this.exports) this.exports = hooked
    })
    return result
  }
  modules._compile = compile
}

type Load = (url: string, context: object) => object

function hookImport(): void {
  const value = (file: string, exports: object) => attempt(() => exportsFor(file, exports))
  Object.defineProperty(globalThis, Symbol.for(HOOK_EXPORTS), { value, configurable: true })
  const load = (url: string, context: object, next: Load) => withFacade(url, next(url, context))
  if (hasSoundHooks()) Reflect.get(Module, 'registerHooks')({ load })
  else Module.register(new URL('./loader.mjs', import.meta.url))
}

/** Hooks in the same thread cost a tenth as much. In earlier releases they break CommonJS, and others' hooks. */
function hasSoundHooks(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split('.').map(Number)
  const since = { 22: 22_003, 24: 11_001, 25: 1000 }[major]
  return since === undefined ? major > 25 : 1000 * minor + patch >= since
}
