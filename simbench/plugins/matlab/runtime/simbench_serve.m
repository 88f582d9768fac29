function simbench_serve()
% Design for each problem that simbench sends. The state is local, so a strategy's `clear all` cannot touch it.
is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if is_octave
    crash_dumps_octave_core(false);
    sigterm_dumps_octave_core(false);
    warning('off', 'Octave:shadowed-function');
end
warning('off', 'MATLAB:dispatcher:nameConflict');
mailbox = getenv('SIMBENCH_MAILBOX');
if is_octave
    make_path_absolute();
end
cd(mailbox);
root = own_root(is_octave);
origins = cellfun(@(name) origin_of(name, root), strsplit(getenv('SIMBENCH_STAND_INS')), 'UniformOutput', false);
request = simbench_exchange(simbench_pack(struct('interpreter', version, 'origins', {origins})));
addpath([mailbox, '/stand_ins/first']);
usual = path_folders();
cache = [];
while true
    try
        if request.is_new_job
            start_afresh(usual, request.first_folders, [request.last_folders, {[mailbox, '/stand_ins/last']}]);
            wrapper = wrapper_in(request.wrapper_folder, request.name);
        end
        if request.is_new_cache
            cache = containers.Map('KeyType', 'char', 'ValueType', 'any');
        end
        cd(request.folder);
        seed(request.seeds, is_octave);
        inputs = {with_functions(request.problem, cache), request.options};
        simbench_call();  % the count of its seconds starts anew
        started = tic();
        design = wrapper(inputs{1:request.inputs});  % on its own, so that a missing output is the error
        seconds_taken = toc(started) - simbench_call();
        reply = struct('design', {design}, 'seconds', seconds_taken);
        reply.next_draws = [rand(), randn()];  % they repeat if the strategy has set a seed
        reply.files = cellfun(@file_of, request.doubtful_names, 'UniformOutput', false);
        folders = path_folders();
        reply.folders = folders(~strncmp(folders, root, numel(root)));
        numbers = simbench_pack(reply);  % here, so that a value which cannot be sent is the strategy's error
    catch failure
        reply = struct('error', failure.message, 'identifier', failure.identifier);
        reply.files = {failure.stack.file};
        reply.functions = {failure.stack.name};
        reply.lines = [failure.stack.line];
        numbers = simbench_pack(reply);
    end
    request = simbench_exchange(numbers);
end
end

function make_path_absolute()
% Octave drops a relative folder from its path as soon as it leaves the current one.
folders = setdiff(path_folders(), {'.'}, 'stable');
if ~all(cellfun(@is_absolute_filename, folders))
    path(strjoin(cellfun(@make_absolute_filename, folders, 'UniformOutput', false), pathsep));
end
end

function root = own_root(is_octave)
% Where the interpreter's own .m files are.
if is_octave
    root = feval('__octave_config_info__', 'fcnfiledir');
else
    root = matlabroot();
end
end

function origin = origin_of(function_name, root)
file = file_of(function_name);
if isempty(file)
    origin = 'missing';
elseif exist(file, 'file') == 2 && ~strncmp(strrep(file, '\', '/'), strrep(root, '\', '/'), numel(root))
    origin = 'toolbox';
else
    origin = 'interpreter';
end
end

function simbench_file = file_of(simbench_name)
% The long names keep `which` from finding a variable in place of the function.
simbench_file = which(simbench_name);
end

function folders = path_folders()
folders = strsplit(path, pathsep);
end

function start_afresh(usual, first_folders, last_folders)
% No job inherits the path, the globals or the persistent variables of another, nor runs a file as it was before an edit.
folders = path_folders();
added = folders(~ismember(folders, usual));
if ~isempty(added)
    rmpath(added{:});
end
builtin('clear', 'global');
builtin('clear', 'functions');
last_folders = last_folders(~ismember(last_folders, usual));  % a toolbox of the user's keeps its place
addpath(last_folders{:}, '-end');
if ~isempty(first_folders)
    addpath(first_folders{:});
end
rehash();
end

function simbench_wrapper = wrapper_in(simbench_folder, simbench_name)
% A handle keeps the file that its name means now, and the current folder comes first.
cd(simbench_folder);
simbench_wrapper = str2func(simbench_name);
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
