function simbench_serve()
% Design for each problem that simbench sends. The state is local, so a strategy's `clear all` cannot touch it.
is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if is_octave
    crash_dumps_octave_core(false);
    sigterm_dumps_octave_core(false);
    warning('off', 'Octave:shadowed-function');
end
warning('off', 'MATLAB:dispatcher:nameConflict');
addpath([getenv('SIMBENCH_MAILBOX'), '/stand_ins']);
usual = strsplit(path, pathsep);
cache = [];
reply = struct('interpreter', version);
while true
    request = simbench_exchange(reply);
    try
        cd(request.folder);
        if request.is_new_job
            start_afresh(usual, request.path);
        end
        if request.is_new_cache
            cache = containers.Map('KeyType', 'char', 'ValueType', 'any');
        end
        seed(request.seeds, is_octave);
        inputs = {with_functions(request.problem, cache), request.options};
        reply = struct('design', {feval(request.name, inputs{1:request.inputs})});
        simbench_pack(reply);  % so that a value which cannot be sent is the strategy's error
    catch failure
        reply = struct('error', failure.message, 'identifier', failure.identifier);
        reply.files = {failure.stack.file};
        reply.functions = {failure.stack.name};
        reply.lines = [failure.stack.line];
    end
    reply.path = added_folders(usual);
end
end

function folders = added_folders(usual)
folders = strsplit(path, pathsep);
folders = folders(~ismember(folders, usual));
end

function start_afresh(usual, folders)
% No job inherits the path, the globals or the persistent variables of another, nor runs a file as it was before an edit.
added = added_folders(usual);
if ~isempty(added)
    rmpath(added{:});
end
clear('global');
clear('functions');
addpath(folders{:});
rehash();
end

function seed(seeds, is_octave)
if is_octave  % each of its generators has a state of its own
    generators = {'rand', 'randn', 'rande', 'randg', 'randp'};
    for k = 1:numel(generators)
        feval(generators{k}, 'state', seeds(k));
    end
else
    rng(seeds(1), 'twister');
end
end

function problem = with_functions(problem, cache)
problem.cache = cache;
problem.probe = @(design) simbench_call('probe', design);
problem.self_interference = @(ris) simbench_call('self_interference', ris);
problem.site.self_interference = problem.self_interference;
problem.sample_users = @(count) simbench_call('sample_users', count);
problem.users.uplink = @(ris) simbench_call('uplink', ris);
problem.users.downlink = @(ris) simbench_call('downlink', ris);
end
