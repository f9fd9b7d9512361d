// The tests that need no server and no build: those that import nothing which leads to one.
import { readdirSync, readFileSync } from 'node:fs'
import { defineConfig } from 'vitest/config'
import all from './vitest.config.js'

const NEEDS_MORE =
  /support\/(?:app|borrowers|databases|members|released|run)\.js|scripts\/servers\/|redisFleet/

const include = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .map((file) => `test/${file.replaceAll('\\', '/')}`)
  .filter((file) => file.endsWith('.test.ts') && !NEEDS_MORE.test(readFileSync(file, 'utf8')))

export default defineConfig({ ...all, test: { ...all.test, include, globalSetup: [] } })
