module.exports = () => globalThis.postgres.destroy();
