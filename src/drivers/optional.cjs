// CommonJS, with literal names inside a try: that finds the application's own copy of a driver under
// Node and in bundles alike, and is no error where the driver is not installed.
exports.loadPg = () => {
  try {
    return having('Client', require('pg'))
  } catch {
    return undefined
  }
}

exports.loadMysql2 = () => {
  try {
    return having('Connection', require('mysql2'))
  } catch {
    return undefined
  }
}

// A package with one copy for `require` and one for `import`. Gives the one that the application has
// loaded, and nothing in a bundle, which it would only make larger.
function loadedCopy(path, esm) {
  const load = process.getBuiltinModule('node:module').createRequire(path)
  return load(path in load.cache ? path : esm)
}

exports.loadNeon = () => {
  try {
    return loadedCopy(require.resolve('@neondatabase/serverless'), './index.mjs')
  } catch {
    return undefined
  }
}

exports.loadPostgresJs = () => {
  try {
    const path = require.resolve('postgres')
    return factoryIn(loadedCopy(path, path.replace(/cjs[\\/](?=src[\\/]index\.js$)/, '')))
  } catch {
    return undefined
  }
}

// Any copy can open a side connection, also in a bundle.
exports.requirePostgresJs = () => {
  try {
    return factoryIn(require('postgres'))
  } catch {
    return undefined
  }
}

// Next.js's webpack puts an empty module in the place of an optional peer that is not installed.
const having = (name, loaded) => (loaded[name] ? loaded : undefined)
const factoryIn = (loaded) => [loaded.default, loaded].find((each) => typeof each === 'function')

// In a bundle, these may not be able to tell.
exports.isPgLoaded = () => {
  try {
    return require.resolve('pg') in require.cache
  } catch {
    return false
  }
}

exports.isMysql2Loaded = () => {
  try {
    const entries = [require.resolve('mysql2'), require.resolve('mysql2/promise')]
    return entries.some((entry) => entry in require.cache)
  } catch {
    return false
  }
}
